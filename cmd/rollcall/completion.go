package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/cli/completion"
)

type completionCommands struct {
	Completion completionCommand `cmd:"" help:"Print the script that completes commands and flags in a shell."`
	Complete   completeCommand   `cmd:"" hidden:""`
}

type completionCommand struct {
	Shell string `arg:"" help:"One of ${enum}." enum:"bash,zsh,fish"`
}

func (c *completionCommand) Run() error {
	script, err := completion.Script(c.Shell)
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(script)
	return err
}

// completeCommand is what the shells' scripts call. It prints what the last word may become.
type completeCommand struct {
	Words []string `arg:"" optional:""`
}

func (c *completeCommand) Run(parsed *kong.Context) error { //nolint:unparam // Kong requires an error.
	for _, candidate := range completion.Candidates(parsed.Model.Node, c.Words) {
		fmt.Println(candidate)
	}
	return nil
}
