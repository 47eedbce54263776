# shellcheck shell=bash
# Completion of aqmctl in bash. The binary knows the candidates.

_aqmctl() {
	# COMP_WORDS is split at = and :, so take the words from the line itself.
	local line=${COMP_LINE:0:COMP_POINT} words word kept candidate
	read -ra words <<<"$line"
	[[ $line == *[[:space:]] ]] && words+=("")
	word=${words[-1]}
	# Readline replaces only what follows the last of those characters.
	kept=${word%"${word##*["${COMP_WORDBREAKS//[^=:]/} "]}"}

	COMPREPLY=()
	while IFS=$'\t' read -r candidate _; do
		if [[ $candidate == :files ]]; then
			compopt -o default
		else
			COMPREPLY+=("${candidate#"$kept"}")
			[[ $candidate == *[=.] ]] && compopt -o nospace
		fi
	done < <("${words[0]/#\~\//$HOME/}" __complete -- "${words[@]:1}" 2>/dev/null)
	return 0
}

complete -F _aqmctl aqmctl
