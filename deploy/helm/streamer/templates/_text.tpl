{{/*
Helm has read the values as YAML 1.1 before a template sees them: 00000000 has become 0, Y has
become true, and a long token 1.2e+22. What was written is lost by then, so this refuses any value
that is not text, except for a setting that means a number or a switch.

It takes the value and its path.
*/}}
{{- define "streamer.requireText" -}}
{{- $path := .path -}}
{{- $typed := list "create" "standby" "shards" "replicas" "keep" "overdue" "reissue" "min_free_mb" "max_stream_mb" "session_timeout"
  "timeout" "open" "write" "tls" "enabled" "refuse_unknown" "header_line" "ignore" "size" "max_bad" "jigs" "early_stop" "one_way"
  "grade" "risk" "jig_error" "confirm" "exact_ids" "max_insertions" -}}
{{- $freeForm := regexMatch `\.(body|headers|labels)\b` $path -}}
{{- $remedy := "put it in quotes, or use --set-string" -}}
{{- if regexMatch `^settings\.(bridges|outputs)` $path -}}
{{- $remedy = printf "put it in quotes, or give the whole list as text, which stays as written: `%s: |`" (regexFind "bridges|outputs" $path) -}}
{{- end -}}
{{- if kindIs "map" .value -}}
  {{- range $key, $value := .value -}}
    {{- if regexMatch `^(true|false|[-+]?[0-9.]+(e[-+][0-9]+)?)$` $key -}}
      {{- fail (printf "%s has the key %s, which Helm may have made of another; rename it, or give bridges or outputs as text, as in `outputs: |`" $path $key) -}}
    {{- end -}}
    {{- $isTyped := and (hasPrefix "settings" $path) (not $freeForm) (has $key $typed) (not (kindIs "map" $value)) -}}
    {{- $isUnset := and (kindIs "invalid" $value) (hasPrefix "settings" $path) -}}
    {{- if not (or $isTyped $isUnset) -}}
      {{- include "streamer.requireText" (dict "value" $value "path" (printf "%s.%s" $path $key)) -}}
    {{- end -}}
  {{- end -}}
{{- else if kindIs "slice" .value -}}
  {{- range $i, $value := .value -}}
    {{- include "streamer.requireText" (dict "value" $value "path" (printf "%s[%d]" $path $i)) -}}
  {{- end -}}
{{- else if not (kindIs "string" .value) -}}
  {{- fail (printf "%s is not text, so Helm may have changed it; %s" $path $remedy) -}}
{{- end -}}
{{- end -}}
