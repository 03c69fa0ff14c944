# Bash completion for tandemctl, which itself lists what may come next.
# shellcheck shell=bash

_tandemctl() {
    local current=${COMP_WORDS[COMP_CWORD]} words=() i

    case ${COMP_WORDS[COMP_CWORD - 1]} in
    -s | --socket | -c | --config | --pcap | --message | import | export)
        compopt -o default 2>/dev/null
        return
        ;;
    esac
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        -s | --socket | -c | --config) ((i++)) ;;
        -*) ;;
        *) words+=("${COMP_WORDS[i]}") ;;
        esac
    done
    mapfile -t COMPREPLY < <(compgen -W "$("$1" --complete -- "${words[@]}")" -- "$current")
}

complete -F _tandemctl tandemctl
