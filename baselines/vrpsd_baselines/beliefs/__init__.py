"""What the demands seen say about a day's type, in the forms that solvers and routes need."""
