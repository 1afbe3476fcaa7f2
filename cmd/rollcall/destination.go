package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// folderWinsOver reports whether --data is on the command line while the flag that names a server is not. A shell may
// have the variables of the real servers, and a command that is meant for a trial folder must not reach those.
func folderWinsOver(parsed *kong.Context, serverFlag string) bool {
	typed := func(name string) bool {
		isFlag := func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name }
		return slices.ContainsFunc(parsed.Path, isFlag)
	}
	return typed("data") && !typed(serverFlag)
}

// sayDestination tells the user where a command is about to write. folder is that of the `up` through which the
// destination was found, or "".
func sayDestination(parsed *kong.Context, destination, folder string) {
	if folder != "" {
		destination += ", which the `rollcall up` on " + folder + " uses"
	}
	fmt.Fprintf(parsed.Stderr, "Writing to %s.\n", destination)
}

// describeTopic names a topic and its brokers, without the credentials.
func describeTopic(topic kafka.Config) string {
	return "the Kafka topic " + topic.Topic + " at " + strings.Join(topic.Brokers, ",")
}
