package engine

import (
	"archive/tar"
	"context"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

// fetch downloads the release into dir, from whichever registry npm is set up to use.
func (r release) fetch(ctx context.Context, dir string, progress io.Writer) (tarball string, err error) {
	fmt.Fprintf(progress, "Fetching the ClickHouse engine with npm, once: %s, about 180 MB\n", r)
	defer startStep(progress, "Downloading", unknownSize).finish()

	var complaints strings.Builder
	npm := exec.CommandContext(ctx, "npm", "pack", r.String(), "--ignore-scripts", "--loglevel=error", "--json=false")
	npm.Dir = dir
	npm.Stderr = &complaints
	npm.WaitDelay = time.Second
	name, err := npm.Output()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", fmt.Errorf("`npm pack %s` failed (%w); on an offline machine, pass that command's file to --engine. npm said: %s",
			r, err, strings.Join(strings.Fields(complaints.String()), " "))
	}
	return filepath.Join(dir, strings.TrimSpace(string(name))), nil
}

// unpack checks the tarball against the pinned hash, then writes its library to target.
func (r release) unpack(ctx context.Context, tarball, target string, progress io.Writer) error {
	file, err := os.Open(tarball)
	if err != nil {
		return err
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { _ = file.Close() })() // interrupts the reads

	if err = r.verify(file); err == nil {
		err = extractLibrary(file, target, progress)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return fmt.Errorf("unpack %s: %w", tarball, err)
	}
	return nil
}

// verify hashes the file and rewinds it.
func (r release) verify(file io.ReadSeeker) error {
	hash := sha512.New()
	if _, err := io.Copy(hash, file); err != nil {
		return err
	}
	if got := "sha512-" + base64.StdEncoding.EncodeToString(hash.Sum(nil)); got != r.integrity {
		return fmt.Errorf("it is damaged or is not %s: its hash is %s, not %s", r, got, r.integrity)
	}
	_, err := file.Seek(0, io.SeekStart)
	return err
}

func extractLibrary(tarball io.Reader, target string, progress io.Writer) error {
	unzipped, err := gzip.NewReader(tarball)
	if err != nil {
		return err
	}
	archive := tar.NewReader(unzipped)
	for {
		header, err := archive.Next()
		if err != nil {
			return fmt.Errorf("look for %s: %w", libraryName, err)
		}
		if header.Name == "package/"+libraryName {
			step := startStep(progress, "Unpacking the ClickHouse engine", header.Size)
			defer step.finish()
			return writeSynced(target, io.TeeReader(archive, step))
		}
	}
}

func writeSynced(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Sync(), file.Close())
}
