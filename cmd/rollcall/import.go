package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/ingest"
)

type importCommand struct {
	Files []string `arg:"" name:"file" help:"Files or folders, plain or gzip; - is standard input."`

	dataFlag
	zoneFlag
	kafkaFlags
}

// input is one file to import, or the reason why it cannot be.
type input struct {
	path string
	size int64
	err  error
}

func (c *importCommand) Run(ctx context.Context, log zerolog.Logger) (err error) {
	cfg := ingest.ImportConfig{Kafka: c.kafka(), Zone: c.DayZone.Location, Log: log}
	if len(cfg.Kafka.Brokers) == 0 {
		topic, db, err := findUp(c.Data, "--kafka")
		if err != nil {
			return err
		}
		if asked := cfg.Zone.String(); asked != "UTC" && asked != db.Zone.String() {
			return fmt.Errorf("--day-zone is %s, but the running `rollcall up` counts days in %s", asked, db.Zone)
		}
		cfg.Kafka, cfg.Zone = topic, db.Zone
	}
	inputs, size := listInputs(c.Files)
	bar := newProgress("importing", size, log)
	var current input
	cfg.Refused = func(line int, reason error) {
		place := current.path
		if strings.ContainsFunc(place, unicode.IsControl) {
			place = strconv.Quote(place)
		}
		if line > 0 {
			place += ":" + strconv.Itoa(line)
		}
		bar.println(os.Stderr, place+": "+reason.Error())
	}
	importer, err := ingest.OpenImporter(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() {
		if ctx.Err() != nil {
			err = errors.New("interrupted: run the same import again to finish it")
		}
		err = errors.Join(err, importer.Close())
	}()

	files := 0
	for _, current = range inputs {
		file, modified, err := current.open()
		if err != nil {
			importer.Totals.Refused++
			cfg.Refused(0, err)
			continue
		}
		files++
		if err := errors.Join(importer.Import(ctx, io.TeeReader(file, bar), modified), file.Close()); err != nil {
			return err
		}
	}
	if err := importer.Flush(ctx); err != nil {
		return err
	}
	bar.finish()
	return printTotals(importer.Totals, files)
}

func printTotals(totals ingest.ImportTotals, files int) error {
	fmt.Printf("Files read:        %d\nOmaha requests:    %d\nApp-V reports:     %d\nRefused:           %d\nRecords set aside: %d\n",
		files, totals.Omaha, totals.Reports, totals.Refused, totals.BadRecords)
	if totals.TakenAsUTC > 0 {
		fmt.Printf("Times with no zone, taken as UTC: %d\n", totals.TakenAsUTC)
	}
	if totals.Future > 0 {
		fmt.Printf("Times in the future, taken as they stand: %d\n", totals.Future)
	}
	if totals.EmptyFiles > 0 {
		fmt.Printf("Empty files: %d\n", totals.EmptyFiles)
	}
	fmt.Println("Whatever was imported before is not counted again.")
	if totals.Refused+totals.BadRecords > 0 {
		return errors.New("some input was refused or set aside, as listed above; the rest is imported")
	}
	return nil
}

func listInputs(names []string) (inputs []input, size int64) {
	for _, name := range names {
		info, err := os.Stat(name)
		switch {
		case name == "-":
			inputs = append(inputs, input{path: name})
		case err != nil:
			inputs = append(inputs, input{path: name, err: err})
		case info.IsDir():
			inputs = appendFolder(inputs, name)
		default:
			inputs = append(inputs, input{path: name, size: info.Size()})
		}
	}
	for _, in := range inputs {
		size += in.size
	}
	return inputs, size
}

// appendFolder passes over hidden files, and those that Windows leaves in any folder.
func appendFolder(inputs []input, dir string) []input {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error { // Errors become inputs.
		path, base := filepath.Join(dir, name), strings.ToLower(filepath.Base(name))
		if name != "." && (strings.HasPrefix(base, ".") || base == "thumbs.db" || base == "desktop.ini") {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		var info fs.FileInfo
		if err == nil {
			info, err = os.Stat(path)
		}
		switch {
		case err != nil:
			inputs = append(inputs, input{path: path, err: err})
		case info.IsDir() && !entry.IsDir(): // Following it could loop.
			inputs = append(inputs, input{path: path, err: errors.New("this is a link to a folder; name it on the command line")})
		case info.Mode().IsRegular():
			inputs = append(inputs, input{path: path, size: info.Size()})
		}
		return nil
	})
	return inputs
}

func (in input) open() (file io.ReadCloser, modified time.Time, err error) {
	if in.path == "-" {
		return io.NopCloser(os.Stdin), time.Now(), nil
	}
	var info fs.FileInfo
	if err = in.err; err == nil {
		info, err = os.Stat(in.path)
	}
	if err == nil {
		modified = info.ModTime()
		file, err = os.Open(in.path)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err // The path is printed before it.
	}
	return file, modified, err
}
