# A Ray cluster on Kubernetes for raysv, under the KubeRay operator (1.3 or later). Build the Dockerfile
# beside this file, push the image where the cluster can pull it, and put its name in place of YOUR_IMAGE.
#
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   kubectl create secret generic raysv --from-literal=token=$RAY_AUTH_TOKEN
#   kubectl apply -f raysv-cluster.yaml
#   kubectl wait raycluster/raysv --for=condition=HeadPodReady --timeout=15m
#   kubectl port-forward service/raysv-head-svc 8265        # leave it running
#   raysv submit study.toml --address http://127.0.0.1:8265
#
# For --out s3://..., give the head a service account with access to the bucket, or put the AWS_*
# variables in a secret named raysv-storage. Never run on Kubernetes by this project.
apiVersion: ray.io/v1
kind: RayCluster
metadata: { name: raysv }
spec:
  rayVersion: "@RAY@"
  enableInTreeAutoscaling: true
  headGroupSpec:
    rayStartParams: { num-cpus: "0" }
    template:
      spec:
        containers:
          - name: head
            image: &image YOUR_IMAGE
            env: &token
              - { name: RAY_AUTH_MODE, value: token }
              - { name: RAY_AUTH_TOKEN, valueFrom: { secretKeyRef: { name: raysv, key: token } } }
            envFrom: [{ secretRef: { name: raysv-storage, optional: true } }]
            resources: { limits: { cpu: 4, memory: 16Gi } }
  autoscalerOptions: { env: *token }
  workerGroupSpecs:
    - groupName: workers
      minReplicas: 0
      maxReplicas: 64
      rayStartParams: {}
      template:
        spec:
          containers:
            - { name: worker, image: *image, env: *token, resources: { limits: { cpu: 16, memory: 32Gi } } }
