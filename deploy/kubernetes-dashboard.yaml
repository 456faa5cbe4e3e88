# A patch for kubernetes.yaml that serves Dask's dashboard and metrics, on the loopback of the scheduler's pod alone.
# Build the image with the dashboard extra, and see docs/clusters.md. The operator can then no longer scale down.
- op: replace
  path: /spec/scheduler/spec/containers/0/args
  value: [dask, scheduler, --protocol, tls, --port, "8786", --dashboard, --dashboard-address, "127.0.0.1:8787"]
- op: remove
  path: /spec/scheduler/spec/containers/0/env
