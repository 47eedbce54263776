#compdef aqmctl
# Completion of aqmctl in zsh. The binary knows the candidates.

local line candidate help files ret=1
local -a whole open

for line in ${(f)"$(${~words[1]} __complete -- "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)"}; do
	candidate=${line%%$'\t'*} help=${line#*$'\t'}
	case $candidate in
	:files) files=1 ;;
	*[=.]) open+=("${candidate//:/\\:}${help:+:$help}") ;;
	*) whole+=("${candidate//:/\\:}${help:+:$help}") ;;
	esac
done

_describe -t values value whole && ret=0
_describe -t keys key open -S '' && ret=0
if [[ -n $files ]]; then
	compset -P '--[^=]#='
	_files && ret=0
fi
return ret
