"""``python -m vrpsd_baselines`` is the `vrpsd` command."""

from vrpsd_baselines.cli import main

if __name__ == "__main__":
    main()
