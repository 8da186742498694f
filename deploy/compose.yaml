# A scheduler and workers that share the folder $DATA, which holds input, output and scratch.
#
#     export DATA=/path/to/scenes OWNER=$(id -u):$(id -g)
#     docker compose -f deploy/compose.yaml build scheduler
#     docker compose -f deploy/compose.yaml up --detach --scale worker=4
#     docker compose -f deploy/compose.yaml run --rm unwrap scene.zarr result.zarr
#     docker compose -f deploy/compose.yaml down
name: tiledunwrap

x-shared: &shared
  image: tiledunwrap
  pull_policy: never
  init: true
  user: ${OWNER:-0:0}
  volumes:
    - ${DATA:?set DATA to the folder of your scenes}:/data

services:
  scheduler:
    <<: *shared
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
    # Only the dashboard, and only to this host: whoever reaches a scheduler can run code on it.
    ports: ["127.0.0.1:8787:8787"]

  worker:
    <<: *shared
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB,
              --preload, tiledunwrap.tiling.heap]
    depends_on: [scheduler]
    restart: on-failure

  unwrap:
    <<: *shared
    entrypoint: [tiledunwrap, unwrap, --scheduler, "tcp://scheduler:8786"]
    depends_on: [scheduler]
    profiles: [command]
