{{- if not .Values.settings.bus.url }}
{{- fail "set settings.bus.url: the instances share an outside broker, nats://host:port or kafka://host:port" }}
{{- end }}
{{- range $path, $value := dict "settings" .Values.settings "secrets" (.Values.secrets | default dict) "env" (.Values.env | default dict) "image.tag" .Values.image.tag }}
{{- include "streamer.requireText" (dict "value" $value "path" $path) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "streamer.name" . }}
  labels:
    {{- include "streamer.labels" . | nindent 4 }}
data:
  streamer.yaml: |
    {{- toYaml (omit .Values.settings "bridges" "outputs") | nindent 4 }}
    {{- range $key, $list := pick .Values.settings "bridges" "outputs" }}
    {{ $key }}:
      {{- ternary $list (toYaml $list) (kindIs "string" $list) | nindent 6 }}
    {{- end }}
