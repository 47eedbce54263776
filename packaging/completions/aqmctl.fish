# Completion of aqmctl in fish. The binary knows the candidates.

function __aqmctl_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l program $words[1]
    set -e words[1]
    for line in ($program __complete -- $words "$word" 2>/dev/null)
        if string match -q ':files*' -- $line
            set -l flag (string match -r -- '^--[^=]*=' "$word")
            printf '%s\n' "$flag"(__fish_complete_path (string replace -r -- '^--[^=]*=' '' "$word"))
        else
            printf '%s\n' $line
        end
    end
end

complete -c aqmctl -f -a '(__aqmctl_complete)'
