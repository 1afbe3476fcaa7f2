// Rollcall answers and counts Omaha pings and App-V usage reports.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"
	"golang.org/x/term"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// version is set by the linker in a release.
var version string

type commandLine struct {
	Up        upCommand        `cmd:"" help:"Run all three roles, on embedded Kafka and ClickHouse unless given real ones."`
	Ingest    ingestCommand    `cmd:"" help:"Answer clients, and publish their requests to Kafka."`
	Processor processorCommand `cmd:"" help:"Drop duplicates, and store requests from Kafka in ClickHouse."`
	Query     queryCommand     `cmd:"" help:"Serve the counts in ClickHouse."`
	Report    reportCommand    `cmd:"" help:"Print the main tables: apps, failing releases and App-V packages, or one app."`
	Import    importCommand    `cmd:"" help:"Count App-V report files, and JSON Lines captures of requests. A second import changes nothing."`
	Verify    verifyCommand    `cmd:"" help:"Compare the aggregates with the rows, and rebuild those that differ."`
	clientCommands
	maintenanceCommands
	completionCommands

	LogLevel string           `help:"The least that is logged: ${enum}." enum:"debug,info,warn,error" default:"info"`
	Version  kong.VersionFlag `help:"Print the version." env:"-"`
	profileFlag
}

func main() {
	isChild, err := engine.RunChild()
	if !isChild {
		err = run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "rollcall:", strings.ReplaceAll(err.Error(), "\n", "; "))
		os.Exit(1)
	}
}

func newParser(line *commandLine) (*kong.Kong, error) {
	return kong.New(line,
		kong.Name("rollcall"),
		kong.Description("Answers and counts Omaha pings and App-V usage reports."),
		kong.DefaultEnvars("ROLLCALL"),
		kong.Vars{"version": "rollcall " + versionText(), "demo_machines": strconv.Itoa(demo.DefaultMachines)},
	)
}

func run() error {
	// Compose and systemd pass an unset ${VARIABLE} as an empty one. Taken at its word,
	// an empty ROLLCALL_LISTEN would mean every interface.
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "ROLLCALL_") && value == "" {
			_ = os.Unsetenv(name) // It fails only for a bad name.
		}
	}
	var line commandLine
	parser, err := newParser(&line)
	if err != nil {
		return err
	}
	args := os.Args[1:]
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return fmt.Errorf("%s (see --help)", withoutSecrets(err.Error(), args))
	}
	log, err := newLogger(line.LogLevel)
	if err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	command.BindTo(ctx, (*context.Context)(nil))
	return line.profiled(func() error { return command.Run(log) })
}

func newLogger(level string) (zerolog.Logger, error) {
	least, err := zerolog.ParseLevel(level)
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	log := zerolog.New(os.Stderr)
	if term.IsTerminal(int(os.Stderr.Fd())) {
		log = log.Output(zerolog.ConsoleWriter{Out: os.Stderr, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != ""})
	}
	return log.Level(least).With().Timestamp().Logger(), err
}

func versionText() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return strings.Trim(info.Main.Version, "()")
	}
	return version
}
