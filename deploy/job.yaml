# Runs a sweep as three shards, into one volume. docs/lab/vm.md says how to use it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: aqmctl-results
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: aqmctl-sweep
spec:
  completionMode: Indexed
  completions: &shards 3
  parallelism: *shards
  template:
    spec:
      # A shard that is started again skips the runs that it has finished.
      restartPolicy: Never
      automountServiceAccountToken: false
      nodeSelector:
        kubernetes.io/os: linux
      containers:
        - name: shard
          # Name the image as your nodes reach it, and let them pull.
          image: aqmctl:local
          imagePullPolicy: Never
          args:
            - bench
            - run
            - bulk
            - --algo=auto,taildrop
            - --sweep=rtt=10ms,40ms
            - --runs=2
            - --shard=auto
            - --out=/results
          env:
            # The same as completions: Kubernetes tells a pod only its index.
            - name: JOB_COMPLETIONS
              value: "3"
          # A core for each, and no limit: a throttled testbed measures the throttle.
          resources:
            requests:
              cpu: "1"
              memory: 256Mi
          # The testbed makes network namespaces, and sets their sysctls.
          securityContext:
            privileged: true
          volumeMounts:
            - name: results
              mountPath: /results
      volumes:
        - name: results
          persistentVolumeClaim:
            claimName: aqmctl-results
