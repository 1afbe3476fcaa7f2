package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/configuration.md")

const (
	referencePath = "../../docs/configuration.md"
	referenceMark = "<!-- The rest is written by `make reference`. -->\n"
)

func TestReferenceIsInStep(t *testing.T) {
	parser, err := newParser(new(commandLine))
	if err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(referencePath)
	if err != nil {
		t.Fatal(err)
	}
	intro, _, _ := strings.Cut(string(page), referenceMark)
	want := intro + referenceMark + reference(parser.Model.Node)
	if *update {
		if err := os.WriteFile(referencePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Error("docs/configuration.md is out of step with the flags: run `make reference`")
	}
}

// reference lists once the flags that the servers share, and then each command with the rest of its own.
func reference(root *kong.Node) string {
	commands := root.Leaves(true)
	ingest := commands[slices.IndexFunc(commands, func(command *kong.Node) bool { return command.Name == "ingest" })]
	shared, groups := map[string][]string{}, []string{}
	for _, f := range slices.Concat(root.Flags, ingest.Flags) {
		group := "General"
		if f.Group != nil {
			group = f.Group.Title
		}
		if !slices.Contains(groups, group) {
			groups = append(groups, group)
		}
		shared[group] = append(shared[group], flagRow(f)...)
	}

	var page strings.Builder
	table := func(rows []string) {
		if len(rows) > 0 {
			fmt.Fprintf(&page, "\n| Flag | Variable | Default | Meaning |\n|---|---|---|---|\n%s\n", strings.Join(rows, "\n"))
		}
	}
	page.WriteString("\n## Flags of the servers\n")
	for _, group := range groups {
		fmt.Fprintf(&page, "\n### %s\n", group)
		table(shared[group])
	}
	page.WriteString("\n## Commands\n")
	for _, command := range commands {
		fmt.Fprintf(&page, "\n### %s\n\n%s\n", command.FullPath(), markdown(command.Help))
		var own, borrowed []string
		for _, argument := range command.Positional {
			own = append(own, fmt.Sprintf("| `%s` | | | %s |", argument.Summary(), markdown(argument.Help)))
		}
		for _, f := range command.Flags {
			if slices.ContainsFunc(ingest.Flags, func(other *kong.Flag) bool { return slices.Equal(flagRow(f), flagRow(other)) }) {
				borrowed = append(borrowed, "`--"+f.Name+"`")
			} else {
				own = append(own, flagRow(f)...)
			}
		}
		if len(borrowed) == len(ingest.Flags) {
			page.WriteString("\nIt takes all the flags of the servers.\n")
		} else if len(borrowed) > 0 {
			fmt.Fprintf(&page, "\nOf the servers' flags, it takes %s.\n", strings.Join(borrowed, ", "))
		}
		table(own)
	}
	return page.String()
}

// flagRow is empty for a flag that --help does not show.
func flagRow(f *kong.Flag) []string {
	if f.Hidden {
		return nil
	}
	code := func(text string) string {
		if text == "" || text == "-" {
			return ""
		}
		return "`" + strings.ReplaceAll(text, "|", `\|`) + "`"
	}
	var required string
	if f.Required {
		required = "required"
	}
	return []string{fmt.Sprintf("| %s | %s | %s | %s |",
		code(strings.TrimSpace("--"+f.Name+" "+f.PlaceHolder)), code(strings.Join(f.Envs, " ")), cmp.Or(code(f.Default), required), markdown(f.Help))}
}

func markdown(text string) string {
	return strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`, "_", `\_`, "\n", " ").Replace(text)
}
