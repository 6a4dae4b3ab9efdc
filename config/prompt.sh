# shellcheck shell=sh
# Puts this login's active roles in front of the prompt, as in "(operator) alice@db:~$".
# Source it at the end of ~/.bashrc or ~/.zshrc. Other shells ignore it.
#
# The names reach the prompt as the value of a variable, which neither shell expands again.

_rbacd_find_roles() {
  _rbacd_status=$?
  _rbacd_roles=
  # shellcheck disable=SC3028 # only bash and zsh get here
  _rbacd_now=${SECONDS%.*}
  if [ "$_rbacd_now" -ge "${_rbacd_quiet_until:-0}" ]; then
    _rbacd_roles=$(command rbac-activate --list --names active 2>/dev/null) ||
      _rbacd_quiet_until=$((_rbacd_now + 5)) # a hung daemon must not slow every prompt
    # shellcheck disable=SC3003,SC3060
    _rbacd_roles=${_rbacd_roles//$'\n'/,}
  fi
  _rbacd_prompt=${_rbacd_roles:+($_rbacd_roles) }
  return "$_rbacd_status"
}

# shellcheck disable=SC2016 # the prompt holds a variable's name, never its value
if [ -n "${ZSH_VERSION-}" ]; then
  _rbacd_precmd() {
    _rbacd_find_roles
    eval 'psvar[19]=$_rbacd_prompt' # a slot that themes are unlikely to use
  }
  autoload -Uz add-zsh-hook
  add-zsh-hook precmd _rbacd_precmd
  case $PS1 in *%19v*) ;; *) PS1=%19v$PS1 ;; esac
elif [ -n "${BASH_VERSION-}" ] && [ -n "${PS1-}" ]; then
  case ${PROMPT_COMMAND-} in
  *_rbacd_find_roles*) ;;
  *) PROMPT_COMMAND="_rbacd_find_roles${PROMPT_COMMAND:+
$PROMPT_COMMAND}" ;;
  esac
  case $PS1 in *_rbacd_prompt*) ;; *) PS1='${_rbacd_prompt-}'$PS1 ;; esac
fi
