"""VRP-REP's and Novoa's files, which state their own distributions."""

import re

import pytest

from vrpsd_gym import Demand, IgnoredConstraintWarning, InputError, TooLargeError, read_instance
from vrpsd_gym._util import limits

XML = """<?xml version="1.0" encoding="UTF-8"?>
<instance>
<info><dataset>Made up</dataset><name>Trèfle</name></info>
<network><nodes>
<node id="7" type="1"><cx>3.0</cx><cy>4.4</cy></node>
<node id="1" type="0"><cx>0</cx><cy>0</cy></node>
<node id="9" type="1"><cx>0</cx><cy>2.5</cy></node>
</nodes><euclidean/><decimals>0</decimals></network>
<fleet><vehicle_profile type="0" number="2">
<departure_node>1</departure_node><arrival_node>1</arrival_node><capacity>30.0</capacity>
</vehicle_profile></fleet>
<requests>
<request id="1" node="9"><quantity>6</quantity></request>
<request id="2" node="7"><uncertain_quantity><random_variable distribution="Poisson">
<parameter name="lambda">4.5</parameter>
</random_variable></uncertain_quantity></request>
</requests>
</instance>
"""
POISSON = '"Poisson">\n<parameter name="lambda">4.5</parameter>'
NOVOA = "2\n1  0.3  0.4  1 5\n2  0.6  0.8  11 15\n The mean demand is 8\n"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "a.dat").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_instance(tmp_path / "a.dat", **options)

    return run


def test_a_vrprep_file(read):
    instance = read(XML)
    assert (instance.name, instance.capacity, instance.num_vehicles) == ("Trèfle", 30, 2)
    assert instance.demands == (Demand.poisson(4.5), Demand.poisson(6))
    assert instance.distances[0].tolist() == [0, 5, 3]
    assert read(XML, rounding="dimacs").distances[0].tolist() == [0, 5.3, 2.5]
    assert read(XML, rounding="none").distances[0, 1] == pytest.approx((3**2 + 4.4**2) ** 0.5)
    assert read(XML, capacity=12, unit=2).capacity == 6


@pytest.mark.parametrize(
    "change",
    [
        lambda text: ("\n" + text.replace("\n", "\r\n")).encode("utf-8-sig"),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: text.replace("\n", "").replace("<network>", "<!-- roads --><network>"),
        lambda text: text.replace("<instance>", '<!DOCTYPE instance>\n<instance xmlns="urn:vrp">'),
        lambda text: re.sub("<(/?)([a-z])", r"<\1v:\2", text).replace(
            "<v:instance", '<v:instance xmlns:v="urn:v"'
        ),
        lambda text: (
            text.replace(">4.4<", "> 4,4\n<")
            .replace(">4.5<", "><![CDATA[4,5]]><")
            .replace(".0<", "<")
            .replace("2.5", "2,5")
        ),
        lambda text: text.replace(POISSON, '"POISSON"><moment number="1">45e-1</moment>'),
    ],
)
def test_ordinary_variants_read_alike(read, change):
    assert read(change(XML)) == read(XML)


@pytest.mark.parametrize(
    ("name", "parameters", "mean", "std"),
    [
        ("Uniform", {"min": 2, "max": 6}, 4, 2**0.5),
        ("Binomial", {"n": 16, "p": 0.5}, 8, 2),
        ("Normal", {"mu": 20, "variance": 9}, 20, (9 + 1 / 12) ** 0.5),
    ],
)
def test_other_distributions(read, name, parameters, mean, std):
    listed = "".join(
        f'<parameter name="{key}">{value}</parameter>' for key, value in parameters.items()
    )
    demand = read(XML.replace(POISSON, f'"{name}">{listed}')).demands[0]
    assert (demand.mean, demand.std) == pytest.approx((mean, std), rel=1e-4)


def test_other_distances(read):
    assert read(XML.replace("<euclidean/><decimals>0</decimals>", "<manhattan/><ceil/>")).distances[
        0
    ].tolist() == [0, 8, 3]
    links = "".join(
        f'<link tail="{tail}" head="{head}" {more}><length>{length}</length></link>'
        for tail, head, more, length in [
            (1, 7, "", 1.5),
            (1, 9, "", 2),
            (7, 9, 'directed="true"', 3),
            (9, 7, 'directed="true"', 4),
        ]
    )
    instance = read(XML.replace("<euclidean/>", f"<links>{links}</links>"))
    assert instance.distances.tolist() == [[0, 1.5, 2], [1.5, 0, 3], [2, 4, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "<instance>",
            ('<!DOCTYPE instance [<!ENTITY six "6">]><instance>'),
            "line 2: the entity 'six' is not expanded",
        ),
        ('"Poisson"', '"Weibull"', "line 14.*'Weibull' is not supported"),
        ('"lambda"', '"shape"', "needs the parameter lambda"),
        ("<arrival_node>1", "<arrival_node>9", "several depots"),
        (
            "</fleet>",
            ("<vehicle_profile><capacity>9</capacity></vehicle_profile></fleet>"),
            "kinds of vehicle",
        ),
        ('node="9"', 'link="9"', "arc routing"),
        (POISSON, POISSON + '<parameter name="shift">2</parameter>', "its shift of 2"),
        (
            POISSON,
            '"Poisson"><moment number="1">4</moment><moment number="2">1</moment>',
            "variance of 1",
        ),
        ('node="9"', 'node="7"', "several requests at node 7"),
        ('node="9"', 'node="8"', "names node '8'"),
        ("<cy>4.4</cy>", "<cy>far</cy>", "line 5: <cy> is 'far'"),
        ("<euclidean/>", "<links/>", "no link from node 1 to node 7"),
        ("<capacity>30.0</capacity>", "", "--capacity"),
    ],
)
def test_what_is_wrong_or_unsupported_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(XML.replace(old, new))


def test_the_second_moment_is_the_variance(read):
    moments = '"normal"><moment number="1">20</moment><moment number="2">9</moment>'
    demand = read(XML.replace(POISSON, moments)).demands[0]
    assert (demand.mean, demand.std) == pytest.approx((20, (9 + 1 / 12) ** 0.5), rel=1e-4)


def scenarios(*pairs):
    return "".join(
        f'<scenario id="{number}" probability="{chance}">{value}</scenario>'
        for number, (value, chance) in enumerate(pairs)
    )


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("<quantity>", "<tw><start>0</start><end>9</end></tw><quantity>", "time_windows"),
        ("</quantity>", "</quantity><service_time>2</service_time>", "service_times"),
        (
            "</quantity>",
            f"</quantity><uncertain_service_time>{scenarios((2, 1))}</uncertain_service_time>",
            "service_times",
        ),
        ("<arrival_node>1</arrival_node>", "<arrival_at_any_node/>", "open_routes"),
        ("<departure_node>1</departure_node>", "<departure_from_any_node/>", "open_routes"),
        (
            "<capacity>30.0</capacity>",
            "<max_weight>30</max_weight><max_volume>5</max_volume>",
            "volumes",
        ),
        ("</capacity>", "</capacity><cost_x_distance>2</cost_x_distance>", "vehicle_costs"),
        ("</capacity>", "</capacity><max_travel_time>9</max_travel_time>", "duration_limit"),
        ("</quantity>", "</quantity><skill>1</skill>", "unknown_fields"),
    ],
)
def test_a_feature_is_refused_with_the_option_that_drops_it(read, old, new, feature):
    with pytest.raises(InputError, match=rf"line \d+: <.*\(--ignore {feature}\)"):
        read(XML.replace(old, new))
    assert read(XML.replace(old, new), ignore=feature) == read(XML)


def test_requests_of_several_types_are_refused(read):
    text = XML.replace('node="9"', 'node="9" type="0"').replace('node="7"', 'node="7" type="1"')
    with pytest.raises(InputError, match="pickups and deliveries"):
        read(text)
    assert read(text.replace('node="9" type="0"', 'node="9" type="1"')) == read(XML)


def test_what_changes_no_cost_is_not_refused(read):
    costs = "</capacity><fix_cost>0</fix_cost><cost_x_distance>1.0</cost_x_distance>"
    assert read(XML.replace("</capacity>", costs)) == read(XML)
    idle = '<node id="3" type="1"><cx>1</cx><cy>1</cy></node></nodes>'
    with pytest.warns(IgnoredConstraintWarning, match="need no visit"):
        assert read(XML.replace("</nodes>", idle)) == read(XML)


def test_scenarios_are_the_demands_and_shared_ones_are_asked_about(read):
    def with_scenarios(first, second):
        text = re.sub("(?s)<random_variable.*</random_variable>", scenarios(*first), XML)
        own = f"<uncertain_quantity>{scenarios(*second)}</uncertain_quantity>"
        return text.replace("<quantity>6</quantity>", own)

    own = read(with_scenarios([(2, 0.25), (6, 0.75)], [(1, 0.5), (3, 0.5)]))
    assert (own.day_types, [*map(dict, own.demands)]) == (
        None,
        [{2: 0.25, 6: 0.75}, {1: 0.5, 3: 0.5}],
    )
    shared = with_scenarios([(2, 0.25), (6, 0.75)], [(3, 0.25), (1, 0.75)])
    with pytest.raises(InputError, match="--no-scenarios"):
        read(shared)
    days = read(shared, scenarios=True)
    assert days.day_types[0] == (0.25, (Demand(2), Demand(3)))
    assert read(shared, scenarios=False) == days.independent()


def test_the_size_of_the_xml_is_limited(read, monkeypatch):
    with pytest.raises(TooLargeError, match="nested"):
        read("<instance>" + "<a>" * 100)
    monkeypatch.setattr(limits, "MAX_XML_ELEMENTS", 10)
    with pytest.raises(TooLargeError, match="10 elements"):
        read(XML)


def test_a_novoa_file(read):
    instance = read(NOVOA, capacity=20)
    assert instance.demands == (Demand.uniform(1, 5), Demand.uniform(11, 15))
    assert instance.distances[0] == pytest.approx([0, 0.5, 1])
    assert (
        read(NOVOA.replace(".", ",").replace("  ", "\t").replace("\n", "\r\n\r\n"), capacity=20)
        == instance
    )
    assert read(NOVOA, demand="deterministic", capacity=20).demands == (Demand(3), Demand(13))
    with pytest.raises(InputError, match="--capacity"):
        read(NOVOA)
    with pytest.raises(InputError, match="a distribution of its own"):
        read(NOVOA, demand="poisson", capacity=20)
    assert read(XML, demand="poisson") == read(XML)


@pytest.mark.parametrize("text", [XML, NOVOA])
def test_no_truncation_is_misread(read, text):
    whole, refused = read(text, capacity=20), 0
    for length in range(len(text)):
        try:
            assert read(text[:length], capacity=20) == whole
        except InputError:
            refused += 1
    assert refused >= len(text.rstrip().rpartition("\n")[0])
