# In ~/.bashrc: source <(rollcall completion bash)
_rollcall() {
  local -a words=("${COMP_WORDS[@]:1:COMP_CWORD}")
  [[ ${COMP_WORDS[COMP_CWORD]} == = ]] && words+=("")
  COMPREPLY=()
  local word
  while IFS= read -r word; do
    COMPREPLY+=("$word")
  done < <("${1/#\~/$HOME}" complete -- "${words[@]}" 2>/dev/null)
}
complete -o default -F _rollcall rollcall
