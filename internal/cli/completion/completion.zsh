#compdef rollcall
# In ~/.zshrc, after compinit: source <(rollcall completion zsh)
_rollcall() {
  local -a found
  found=(${(f)"$(${~words[1]} complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (($#found)); then
    compadd -a found
  else
    compset -P '--*='
    _files
  fi
}
if [[ $funcstack[1] == _rollcall ]]; then
  _rollcall "$@"
else
  compdef _rollcall rollcall
fi
