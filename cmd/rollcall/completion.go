package main

import (
	"embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// The scripts ask the binary, so they outlast upgrades, and leave file names to the shell.
//
//go:embed completion.bash completion.zsh completion.fish
var completionScripts embed.FS

type completionCommands struct {
	Completion completionCommand `cmd:"" help:"Print the script that completes commands and flags in a shell."`
	Complete   completeCommand   `cmd:"" hidden:""`
}

type completionCommand struct {
	Shell string `arg:"" help:"One of ${enum}." enum:"bash,zsh,fish"`
}

func (c *completionCommand) Run() error {
	script, err := completionScripts.ReadFile("completion." + c.Shell)
	if err == nil {
		_, err = os.Stdout.Write(script)
	}
	return err
}

// completeCommand prints what the last word may become. No output stands for a file's name.
type completeCommand struct {
	Words []string `arg:"" optional:""`
}

func (c *completeCommand) Run(parsed *kong.Context) error { //nolint:unparam // Kong requires an error.
	if len(c.Words) == 0 {
		return nil
	}
	before, word := c.Words[:len(c.Words)-1], c.Words[len(c.Words)-1]
	var prefix string
	if flag, _, joined := strings.Cut(word, "="); joined && strings.HasPrefix(flag, "--") {
		before, prefix = append(slices.Clone(before), flag), flag+"="
	}
	for _, candidate := range candidates(parsed.Model.Node, before, strings.HasPrefix(word, "-")) {
		if strings.HasPrefix(prefix+candidate, word) {
			fmt.Println(prefix + candidate)
		}
	}
	return nil
}

// candidates lists what may follow the words before.
func candidates(command *kong.Node, before []string, wantFlag bool) (words []string) {
	var open *kong.Flag // still needs its value
	for _, word := range before {
		if open != nil {
			if word != "=" { // Bash makes it a word of its own.
				open = nil
			}
			continue
		}
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
			if word == "--"+flag.Name && !flag.IsBool() {
				open = flag
			}
		}
		if i := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == word }); i >= 0 {
			command = command.Children[i]
		}
	}
	switch {
	case open != nil:
		return choices(open.Value)
	case wantFlag:
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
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

func choices(value *kong.Value) []string {
	return slices.DeleteFunc(value.EnumSlice(), func(choice string) bool { return choice == "" })
}
