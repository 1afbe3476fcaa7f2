# In ~/.config/fish/config.fish: rollcall completion fish | source
function __rollcall_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l found (rollcall complete -- $words[2..] "$word" 2>/dev/null)
    if set -q found[1]
        printf '%s\n' $found
    else
        set -l parts (string match -r -- '^(--[^=]*=|)(.*)' "$word")
        printf '%s\n' "$parts[2]"(__fish_complete_path "$parts[3]")
    end
end
complete -c rollcall -f -a '(__rollcall_complete)'
