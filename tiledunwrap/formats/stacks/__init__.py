"""Stacks of pairs, from a processor's folder and to the next tool. Start at `api.py`.

A folder, glob or list goes through these modules in turn:

    walking     lists the files
    layouts     says what each file holds, by its name; `dates` reads its two dates
    finding     picks one phase for each pair, and `companions` its coherence, into a `listing`
    opening     reads their headers
    extent      finds the part that they all cover
    layers      joins the files of one role into a lazy array
    assembly    makes the Dataset; `metadata` finds the wavelength and baselines for it

`aria`, `mintpy` and `stores` read stacks that lie in one file. `mintpy_writer` and `folder_writer`
plan the outputs that only a stack can have.
"""
