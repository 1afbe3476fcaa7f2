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

	"github.com/klauspost/compress/gzip"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine/internal/npm"
)

// download writes the release's tarball to path, from the registry that the user's npm settings name.
func (r release) download(ctx context.Context, path string, progress io.Writer) error {
	workDir, _ := os.Getwd() // Without it, there is merely no project whose settings apply.
	settings, err := npm.Load(workDir, os.Environ())
	if err != nil {
		return err
	}
	tarball, err := settings.Tarball(r.name, r.version)
	if err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	fmt.Fprintf(progress, "Fetching the ClickHouse engine from %s, once: %s\n", tarball.Registry(), r)
	var downloading *step
	err = tarball.Download(ctx, func(size int64) io.Writer {
		downloading = startStep(progress, "Downloading", size)
		return io.MultiWriter(file, downloading)
	})
	if downloading != nil {
		downloading.finish()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("%s: %w", tarball.Registry(), err)
	}
	return nil
}

// unpack checks the tarball against the pinned hash, then writes its library to target.
func (r release) unpack(ctx context.Context, tarball, target string, progress io.Writer) error {
	file, err := os.Open(tarball)
	if err != nil {
		return err
	}
	defer file.Close()
	// Closing the file is what interrupts the reads below.
	stopWatching := context.AfterFunc(ctx, func() { _ = file.Close() })
	defer stopWatching()

	err = r.verify(file)
	if err == nil {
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
	got := "sha512-" + base64.StdEncoding.EncodeToString(hash.Sum(nil))
	if got != r.integrity {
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
