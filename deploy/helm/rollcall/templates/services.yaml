# It names every pod, ready or not, for Prometheus.
apiVersion: v1
kind: Service
metadata: {{- include "rollcall.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "rollcall.labels" . | nindent 4 }}
  ports: [{name: metrics, port: 9090, targetPort: metrics}]
{{- range list "ingest" "query" }}
{{- $service := (get $.Values .).service }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "rollcall.metadata" (list $ .) | nindent 2 }}
  annotations: {{ toJson $service.annotations }}
spec:
  type: {{ $service.type }}
  selector: {{- include "rollcall.roleLabels" (list $ .) | nindent 4 }}
  ports: [{name: http, port: {{ $service.port }}, targetPort: http}]
{{- end }}
