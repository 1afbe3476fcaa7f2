package main

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
)

func TestATypedFolderWinsOverTheEnvironmentsClickHouse(t *testing.T) {
	const dsn = "clickhouse://127.0.0.1:0/real"
	t.Setenv("ROLLCALL_CLICKHOUSE", dsn)
	t.Setenv("ROLLCALL_DATA", t.TempDir())
	folder := "--data=" + t.TempDir()
	for _, tool := range [][]string{{"erase", "--user=u"}, {"backup", t.TempDir()}, {"restore", "../../testdata/formats/v2/backup"}} {
		for _, c := range []struct {
			flags      []string
			wantFolder bool
		}{{[]string{folder}, true}, {nil, false}, {[]string{folder, "--clickhouse=" + dsn}, false}} {
			parser, err := newParser(new(commandLine))
			if err != nil {
				t.Fatal(err)
			}
			command, err := parser.Parse(slices.Concat(tool, c.flags))
			if err != nil {
				t.Fatal(err)
			}
			command.BindTo(t.Context(), (*context.Context)(nil))
			if err := command.Run(zerolog.Nop()); err == nil || errors.Is(err, datadir.ErrNotRunning) != c.wantFolder {
				t.Errorf("%v %v: %v", tool, c.flags, err)
			}
		}
	}
}
