# A cluster for the Dask Kubernetes operator, with mutual TLS and no outside address.
# It needs the image from deploy/Dockerfile and the secret lqs-dask-tls; see docs/clusters.md.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: lqs
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &security {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      volumes: &volumes
        - name: tls
          secret: {secretName: lqs-dask-tls, defaultMode: 288}
      containers:
        - name: scheduler
          image: lqs-dask:0.4.0
          args: [dask, scheduler, --protocol, tls, --port, "8786", --no-dashboard, --dashboard-address, ":8787"]
          env:
            # The operator asks this port before it scales down, and goes no further if it cannot connect.
            # With only this route it gets a 404, and then removes workers itself.
            - {name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES, value: "['distributed.http.health']"}
          envFrom: &storage
            - secretRef: {name: lqs-dask-storage, optional: true}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            tcpSocket: {port: tcp-comm}
            periodSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts: &mounts
            - {name: tls, mountPath: /tls, readOnly: true}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: lqs
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 4
    spec:
      automountServiceAccountToken: false
      securityContext: *security
      volumes: *volumes
      containers:
        - name: worker
          image: lqs-dask:0.4.0
          # Keep --memory-limit equal to the limit below. Left out, Dask would share that among all the node's cores.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4", --memory-limit, 4GiB,
                 --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          env:
            # Left unset, the operator would put a tcp:// address here.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://lqs-scheduler:8786"}
          envFrom: *storage
          resources:
            requests: {cpu: "4", memory: 2Gi}
            limits: {memory: 4Gi}
          volumeMounts: *mounts
