// Package completion completes commands and flags in bash, zsh and fish.
//
// A shell's script passes the words typed so far to the hidden command `rollcall complete`, which prints what
// [Candidates] returns. The scripts therefore stay right after an upgrade. With no candidate, they offer file names.
package completion

import (
	"embed"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

//go:embed completion.bash completion.zsh completion.fish
var scripts embed.FS

// Script returns the completion script for a shell.
func Script(shell string) ([]byte, error) {
	return scripts.ReadFile("completion." + shell)
}

// Candidates returns what the last of words may become.
func Candidates(root *kong.Node, words []string) []string {
	if len(words) == 0 {
		return nil
	}
	before := words[:len(words)-1]
	word := words[len(words)-1]

	// In --flag=value, the flag counts as a word of its own, and each candidate repeats it.
	var prefix string
	flag, _, hasValue := strings.Cut(word, "=")
	if hasValue && strings.HasPrefix(flag, "--") {
		before = append(slices.Clone(before), flag)
		prefix = flag + "="
	}

	var candidates []string
	for _, next := range nextWords(root, before, strings.HasPrefix(word, "-")) {
		if strings.HasPrefix(prefix+next, word) {
			candidates = append(candidates, prefix+next)
		}
	}
	return candidates
}

// nextWords lists all that may follow the words before.
func nextWords(root *kong.Node, before []string, wantFlag bool) (words []string) {
	command, awaitingValue := follow(root, before)
	switch {
	case awaitingValue != nil:
		return choices(awaitingValue.Value)
	case wantFlag:
		for _, flag := range flagsOf(command) {
			words = append(words, "--"+flag.Name)
		}
	case len(command.Positional) > 0:
		return choices(command.Positional[0])
	default:
		for _, child := range command.Children {
			if !child.Hidden {
				words = append(words, child.Name)
			}
		}
	}
	return words
}

// follow returns the subcommand that words select, and the last flag if that still needs its value.
func follow(root *kong.Node, words []string) (command *kong.Node, awaitingValue *kong.Flag) {
	command = root
	for _, word := range words {
		if awaitingValue != nil {
			if word != "=" { // Bash passes the = of --flag=value as a word of its own.
				awaitingValue = nil
			}
			continue
		}
		for _, flag := range flagsOf(command) {
			if word == "--"+flag.Name && !flag.IsBool() {
				awaitingValue = flag
			}
		}
		for _, child := range command.Children {
			if child.Name == word {
				command = child
			}
		}
	}
	return command, awaitingValue
}

// flagsOf returns the visible flags of a command and of its parents.
func flagsOf(command *kong.Node) []*kong.Flag {
	return slices.Concat(command.AllFlags(true)...)
}

func choices(value *kong.Value) []string {
	return slices.DeleteFunc(value.EnumSlice(), func(choice string) bool { return choice == "" })
}
