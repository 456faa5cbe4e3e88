distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: /tls/ca.pem
      scheduler: {cert: /tls/scheduler.pem, key: /tls/scheduler.key}
      worker: {cert: /tls/worker.pem, key: /tls/worker.key}
      client: {cert: /tls/client.pem, key: /tls/client.key}
