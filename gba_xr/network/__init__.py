"""The least-squares adjustment of a gravity network: from relative gravimeters' readings to the stations' gravity.

Start at `adjust.adjust`, which calls the other modules in turn. They share these terms:

occupation
    The mean of consecutive readings at one station. It gives one observation equation.
segment
    A run of one meter's occupations with one offset and one drift polynomial: a loop, or a day's work.
base
    A station whose gravity is given.
tare
    A sudden jump of a meter's readings, which lasts for the rest of the segment.
key
    A station's name without the differences of case and spacing; see `readings.name_key`.
"""
