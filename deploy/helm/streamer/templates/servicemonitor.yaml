{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  jobLabel: streamer/job
  selector:
    matchLabels:
      streamer/job: {{ include "streamer.name" . }}
  endpoints:
    - port: http
      scheme: {{ include "streamer.scheme" . | lower }}
      {{- if .Values.settings.http.token }}
      authorization:
        credentials:
          name: {{ include "streamer.secret" . }}
          key: http-token
      {{- end }}
{{- end }}
