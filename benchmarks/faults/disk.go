//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	tmpfsSize = "16m" // room for the longest outage of Kafka that the harness waits for
	noLimit   = unix.RLIM_INFINITY
)

// tmpfs is a small file system that is mounted nowhere. It lives as long as its descriptor,
// so nothing is left behind however the harness ends.
type tmpfs struct{ root *os.File }

// smallDisk returns the data folder of the ingest whose disk gets full.
func (c *cluster) smallDisk() string {
	err := errors.New("-tmpfs=false")
	if c.opts.tmpfs {
		c.disk, err = mountTmpfs(filepath.Join(c.rig.Dir, "tmpfs"))
	}
	if err != nil {
		c.report.disk = fmt.Sprintf("RLIMIT_FSIZE (no tmpfs: %v)", err)
		return filepath.Join(c.rig.Dir, "small")
	}
	c.rig.OnClose(c.disk.root.Close)
	c.report.disk = "a real tmpfs"
	return c.disk.path("data")
}

func mountTmpfs(dir string) (*tmpfs, error) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	if err := unix.Mount("tmpfs", dir, "tmpfs", unix.MS_NODEV|unix.MS_NOSUID, "mode=0700,size="+tmpfsSize); err != nil {
		return nil, err
	}
	root, err := os.Open(dir)
	if err := errors.Join(err, unix.Unmount(dir, unix.MNT_DETACH)); err != nil {
		return nil, err
	}
	return &tmpfs{root: root}, nil
}

func (t *tmpfs) path(name string) string {
	return fmt.Sprintf("/proc/%d/fd/%d/%s", os.Getpid(), t.root.Fd(), name)
}

func (t *tmpfs) fill() error {
	file, err := os.OpenFile(t.path("ballast"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	for chunk := make([]byte, 256<<10); err == nil; {
		_, err = file.Write(chunk)
	}
	if errors.Is(err, unix.ENOSPC) {
		return nil
	}
	return err
}

func (t *tmpfs) free() error {
	return os.Remove(t.path("ballast"))
}

// limitFiles makes a process's writes fail past size bytes of any file.
func limitFiles(pid int, size uint64) error {
	var limit unix.Rlimit
	if err := unix.Prlimit(pid, unix.RLIMIT_FSIZE, nil, &limit); err != nil {
		return err
	}
	limit.Cur = min(size, limit.Max)
	return unix.Prlimit(pid, unix.RLIMIT_FSIZE, &limit, nil)
}
