# One job as 16 shards, with no scheduler and no operator. docs/clusters.md has the commands.
# It needs the image from deploy/Dockerfile, and the job file in the ConfigMap lqs-job, with its data and out in a bucket.
apiVersion: batch/v1
kind: Job
metadata:
  name: lqs-shards
  labels: {step: shards}
spec:
  completionMode: Indexed
  completions: 16  # Keep this equal to SHARDS below.
  parallelism: 16
  backoffLimit: 64  # A shard that is evicted goes on from its checkpoint.
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      volumes:
        - {name: job, configMap: {name: lqs-job}}
      containers:
        - name: shard
          image: lqs-dask:0.4.0
          # Kubernetes counts from 0, and turns $$ into $.
          args: [sh, -c, 'exec lqs-dask run /job/job.toml --threads 4 --shard "$$((JOB_COMPLETION_INDEX + 1))/$$SHARDS"']
          env:
            - {name: SHARDS, value: "16"}
          envFrom:
            - secretRef: {name: lqs-dask-storage, optional: true}
          resources:
            requests: {cpu: "4", memory: 1Gi}
          volumeMounts:
            - {name: job, mountPath: /job, readOnly: true}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: lqs-merge
  labels: {step: merge}
spec:
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000}
      volumes:
        - {name: job, configMap: {name: lqs-job}}
      containers:
        - name: merge
          image: lqs-dask:0.4.0
          args: [lqs-dask, run, /job/job.toml, --threads, "4"]
          envFrom:
            - secretRef: {name: lqs-dask-storage, optional: true}
          resources:
            requests: {cpu: "4", memory: 1Gi}
          volumeMounts:
            - {name: job, mountPath: /job, readOnly: true}
