# The source of ../slo.yml. After a change: npx spanlight slo alerts/objectives/default.yaml --out alerts/slo.yml
# On Kubernetes, add --format kubernetes --name spanlight-slo with your --namespace and --label, and write kubernetes/alerts-slo.yaml.
# A long poll is slow on purpose. Leave its route out of both HTTP objectives with excludeRoutes.
# With no `service`, each objective applies to every job separately.
period: 30d
minBadEvents: 5
slos:
  - name: http-availability
    description: Requests get an answer that is not a 5xx.
    objective: 99.9
    availability: {}
  - name: http-latency
    description: Requests are answered within 500 ms.
    objective: 99
    latency:
      threshold: 500ms
  - name: grpc-availability
    description: gRPC calls are answered without a server error.
    objective: 99.9
    availability:
      rpcSystem: grpc
