# Installs the CNI plugin on every Linux node, and runs the node's daemon.
# docs/home/kubernetes.md says how to build the image and to use the plugin.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: aqmctl
  namespace: kube-system
  labels:
    app.kubernetes.io/name: aqmctl
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: aqmctl
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      # A node has one daemon, so the old one must go first. Limits hold meanwhile.
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: aqmctl
    spec:
      # The veths are in the host's network namespace, and the plugin finds the
      # daemon by that namespace's number.
      hostNetwork: true
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      # No pod of the network can start on a node before the plugin is there.
      tolerations:
        - operator: Exists
      initContainers:
        - name: install
          # In both places, name the image as your nodes reach it, and let them pull.
          image: aqmctl:local
          imagePullPolicy: Never
          args: [install-cni, /host/cni-bin]
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              # The folder may belong to another user, as under Kubespray.
              add: [DAC_OVERRIDE]
          volumeMounts:
            - name: cni-bin
              mountPath: /host/cni-bin
      containers:
        - name: daemon
          image: aqmctl:local
          imagePullPolicy: Never
          args: [serve, --metrics, "[$(NODE_IP)]:9754"]
          env:
            - name: NODE_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
          ports:
            - name: metrics
              containerPort: 9754
          # No CPU limit: a throttled controller misses its ticks.
          resources:
            requests:
              cpu: 50m
              memory: 64Mi
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [NET_ADMIN, BPF, PERFMON]
          volumeMounts:
            - name: run
              mountPath: /run/aqmctl
      volumes:
        - name: cni-bin
          hostPath:
            path: /opt/cni/bin
            type: DirectoryOrCreate
        # The socket, the locks and the journal, shared with the plugin on the host.
        - name: run
          hostPath:
            path: /run/aqmctl
            type: DirectoryOrCreate
