//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	diskSize  = 2 << 30 // Only the part in use takes memory.
	blockSize = 4096
	noLimit   = unix.RLIM_INFINITY

	// The first two options keep ext4 from saving what no program has synced. The last frees the image's memory.
	mountOptions = "commit=3600,noauto_da_alloc,noinit_itable,discard"
	// unmountOnEOF unmounts a folder when standard input closes, as it does however the harness ends.
	unmountOnEOF = `read -r _; umount --lazy "$1"`
)

// disk is an ext4 file system on a loop device, whose image is a file in memory.
//
// What a program writes stays in the page cache above the loop device, and reaches the image when it is synced, or
// when the kernel writes it back after half a minute. So a copy of the image is what a power cut would leave.
type disk struct {
	dir   string
	image *os.File
}

// mountDisk puts an empty disk on the new folder dir, until the rig closes.
// It returns nil if this run mounts nothing, and dir is then an ordinary folder.
func (h *harness) mountDisk(ctx context.Context, dir string) (*disk, error) {
	if h.report.cannotMount != nil {
		return nil, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	image, err := newImage()
	if err != nil {
		return nil, err
	}
	d := &disk{dir: dir, image: image}
	h.rig.OnClose(func() error { return d.image.Close() })

	// No block is kept back for root, and there are inodes enough for ClickHouse's many small files.
	format := exec.CommandContext(ctx, "mkfs.ext4", "-qF", "-m", "0", "-b", "4096", "-i", "8192", "/proc/self/fd/3")
	format.ExtraFiles = []*os.File{image}
	if output, err := format.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("mkfs.ext4: %w %s", err, output)
	}
	if err := d.mount(); err != nil {
		return nil, err
	}
	unmount, err := unmountAtExit(dir)
	if err != nil {
		return nil, errors.Join(err, d.unmount())
	}
	h.rig.OnClose(unmount)
	// Apache Kafka refuses a folder that it does not know.
	return d, errors.Join(os.Remove(filepath.Join(dir, "lost+found")), os.Chmod(dir, 0o700), d.sync())
}

func newImage() (*os.File, error) {
	descriptor, err := unix.MemfdCreate("rollcall-disk", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("memfd_create", err)
	}
	image := os.NewFile(uintptr(descriptor), "image")
	return image, image.Truncate(diskSize)
}

// unmountAtExit starts a shell that unmounts dir when unmount is called, or else when this process dies.
func unmountAtExit(dir string) (unmount func() error, err error) {
	cmd := exec.Command("sh", "-c", unmountOnEOF, "sh", dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // Ctrl-C must not reach it.
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	return func() error {
		if err := errors.Join(stdin.Close(), cmd.Wait()); err != nil {
			return fmt.Errorf("unmount %s: %w", dir, err)
		}
		return nil
	}, cmd.Start()
}

func (d *disk) mount() error {
	device, err := attachLoop(d.image)
	if err != nil {
		return err
	}
	defer device.Close()
	return os.NewSyscallError("mount",
		unix.Mount(device.Name(), d.dir, "ext4", unix.MS_NODEV|unix.MS_NOSUID|unix.MS_NOATIME, mountOptions))
}

func (d *disk) unmount() error {
	return os.NewSyscallError("umount", unix.Unmount(d.dir, unix.MNT_DETACH))
}

// attachLoop puts image on a free loop device, which the kernel frees again once it is closed and unmounted.
func attachLoop(image *os.File) (*os.File, error) {
	control, err := os.OpenFile("/dev/loop-control", os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer control.Close()
	for {
		number, err := unix.IoctlRetInt(int(control.Fd()), unix.LOOP_CTL_GET_FREE)
		if err != nil {
			return nil, fmt.Errorf("find a free loop device: %w", err)
		}
		device, err := os.OpenFile(fmt.Sprint("/dev/loop", number), os.O_RDWR, 0)
		if err != nil {
			return nil, err
		}
		config := unix.LoopConfig{Fd: uint32(image.Fd()), Info: unix.LoopInfo64{Flags: unix.LO_FLAGS_AUTOCLEAR}}
		err = unix.IoctlLoopConfigure(int(device.Fd()), &config)
		if err == nil {
			return device, nil
		}
		_ = device.Close()               // Nothing was written.
		if !errors.Is(err, unix.EBUSY) { // EBUSY means that another run took it first.
			return nil, fmt.Errorf("set up %s: %w", device.Name(), err)
		}
	}
}

// dropUnsynced replaces the disk with a copy of its image. No process may be using it.
func (d *disk) dropUnsynced() error {
	survivor, err := snapshot(d.image)
	if err != nil {
		return err
	}
	err = errors.Join(d.unmount(), d.image.Close())
	d.image = survivor
	if err != nil {
		return err
	}
	return d.mount()
}

// snapshot copies an image as it was at one moment. It starts again if the kernel writes to the image meanwhile.
func snapshot(image *os.File) (*os.File, error) {
	for {
		before, err := image.Stat()
		if err != nil {
			return nil, err
		}
		copied, err := newImage()
		if err != nil {
			return nil, err
		}
		copyErr := copySparse(copied, image)
		after, err := image.Stat()
		if err := errors.Join(copyErr, err); err != nil {
			return nil, errors.Join(err, copied.Close())
		}
		if after.ModTime().Equal(before.ModTime()) {
			return copied, nil
		}
		_ = copied.Close() // It is of no use.
	}
}

// copySparse leaves out the holes, which are most of an image.
func copySparse(to, from *os.File) error {
	buffer := make([]byte, 1<<20)
	for end := int64(0); ; {
		start, err := from.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) { // There is no more data.
			return nil
		}
		if err != nil {
			return err
		}
		end, err = from.Seek(start, unix.SEEK_HOLE)
		if err != nil {
			return err
		}
		data := io.NewSectionReader(from, start, end-start)
		if _, err := io.CopyBuffer(io.NewOffsetWriter(to, start), data, buffer); err != nil {
			return err
		}
	}
}

// sync saves all that has been written. It does nothing on a nil disk.
func (d *disk) sync() error {
	if d == nil {
		return nil
	}
	root, err := os.Open(d.dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(root.Fd())))
}

// ballast is the file that fills the disk. Apache Kafka ignores a file, though not a folder.
func (d *disk) ballast() string { return filepath.Join(d.dir, "ballast") }

// fill takes all the room that is left. It allocates the blocks and writes nothing, so it is quick.
func (d *disk) fill() error {
	file, err := os.OpenFile(d.ballast(), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	for size := int64(diskSize); size >= blockSize; {
		info, err := file.Stat()
		if err != nil {
			return err
		}
		err = unix.Fallocate(int(file.Fd()), 0, info.Size(), size)
		if errors.Is(err, unix.ENOSPC) {
			size /= 2
		} else if err != nil && !errors.Is(err, unix.EINTR) {
			return os.NewSyscallError("fallocate", err)
		}
	}
	return nil
}

func (d *disk) free() error {
	return os.Remove(d.ballast())
}

// fillUntil fills the disk, and takes whatever is freed, until done returns true. The caller must free it.
func (d *disk) fillUntil(ctx context.Context, what string, done func(context.Context) (bool, error)) error {
	return await(ctx, what, func(ctx context.Context) (bool, error) {
		if err := d.fill(); err != nil {
			return false, err
		}
		return done(ctx)
	})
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
