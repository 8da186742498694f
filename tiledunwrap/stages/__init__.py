"""The steps that every method shares. A scene goes through them in this order:

1. `inputs` encodes its layers. For a task graph, `staging` copies them to scratch first.
2. `validation` checks a sample of their values. If there is a `prior`, it is subtracted next.
3. The method's recipe solves each tile on its `guide`, often through one of the `solvers`.
4. `summary` gives each pixel of a solved tile its cycle, stores the tile, and reduces it to a small
   network of regions and the borders of its `gaps`.
5. `stitch` finds the whole cycles to add to each region of the scene, and a surface for the gaps.
6. `labels` finds the connected components.
7. `finish` strings steps 4 to 6 together, and makes the tiles of the result.

`run` lists all that follows validation.
"""
