package main

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
)

// runInterrupted runs a command whose context has ended, so that it finds its servers and waits for none of them.
func runInterrupted(t *testing.T, args ...string) (stderr string, err error) {
	t.Helper()
	parser, err := newParser(new(commandLine))
	if err != nil {
		t.Fatal(err)
	}
	var printed strings.Builder
	parser.Stderr = &printed
	command, err := parser.Parse(args)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	command.BindTo(ctx, (*context.Context)(nil))
	err = command.Run(zerolog.Nop())
	return printed.String(), err
}

func TestCommandsPreferATypedFolderAndSayWhereTheyWrite(t *testing.T) {
	t.Setenv("ROLLCALL_CLICKHOUSE", "clickhouse://me:hunter2@127.0.0.1:0/real")
	t.Setenv("ROLLCALL_KAFKA", "127.0.0.1:0")
	t.Setenv("ROLLCALL_KAFKA_USER", "me")
	t.Setenv("ROLLCALL_KAFKA_PASSWORD", "hunter2")
	t.Setenv("ROLLCALL_URL", "http://127.0.0.1:0")
	const toDatabase = "Writing to the ClickHouse database real at 127.0.0.1:0.\n"
	for _, c := range []struct {
		args []string
		says string
	}{
		{[]string{"import", t.TempDir()}, "Writing to the Kafka topic rollcall at 127.0.0.1:0.\n"},
		{[]string{"verify", "--repair"}, toDatabase},
		{[]string{"erase", "--user=u"}, toDatabase},
		{[]string{"restore", "../../testdata/formats/v2/backup"}, toDatabase},
		{[]string{"erase", "--user=u", "--dry-run"}, ""},
		{[]string{"verify"}, ""},
		{[]string{"report"}, ""},
	} {
		said, err := runInterrupted(t, c.args...)
		if said != c.says || errors.Is(err, datadir.ErrNotRunning) {
			t.Errorf("%v said %q, want %q: %v", c.args, said, c.says, err)
		}
		said, err = runInterrupted(t, append(c.args, "--data", t.TempDir())...)
		if said != "" || !errors.Is(err, datadir.ErrNotRunning) {
			t.Errorf("%v with --data said %q: %v", c.args, said, err)
		}
	}
}
