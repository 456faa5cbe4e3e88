"""Learn how the good rows behave, so that each row can be judged against that.

A constant that is marked "tuned" here was set by `benchmarks/shapes.py`: on its simulated families, and on the first
200 of its real tables. Each trades false alarms against missed rows, so run that benchmark before and after a change.
"""
