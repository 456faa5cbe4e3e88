# Add this to compose.yaml for Dask's dashboard and metrics, at http://127.0.0.1:8787 on the host.
# They have no password. The other containers of this project can reach them, and no other host can.
services:
  scheduler:
    build:
      args: {EXTRAS: "s3,dashboard"}
    command: dask scheduler --protocol tls --port 8786 --dashboard --dashboard-address :8787
    ports: ["127.0.0.1:8787:8787"]
