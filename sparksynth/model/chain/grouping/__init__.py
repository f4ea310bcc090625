"""The trees that sort persons into groups by the variables drawn before.

`trees` has a tree, and the sample that it is fitted on. `forest` fits today's: `pools` joins the levels that few
hold, `features` orders them, and `growing` splits.
"""
