package load

import (
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// poller drives every connection from one thread, at one write and one read a request.
// A goroutine for each would cost as much as the bare server that it has to saturate.
type poller struct {
	*run
	epoll  int
	conns  []socket
	free   []int // oldest first, so that all stay in use
	waited time.Duration
}

type socket struct {
	fd             int // -1 if closed
	inFlight       bool
	request        sent
	due, sentAt    time.Duration
	freeSince      time.Duration
	out, unwritten []byte
	in             []byte
}

func (r *run) keptAlive(ctx context.Context) error {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	defer unix.Close(epoll)
	p := &poller{run: r, epoll: epoll}
	defer func() {
		for i := range p.conns {
			p.conns[i].close()
		}
	}()
	for i := range r.config.Connections {
		p.conns = append(p.conns, socket{fd: -1})
		p.free = append(p.free, i)
		if err := p.connect(ctx, i); err != nil {
			return err
		}
	}
	r.began = time.Now()
	err = p.loop(ctx)
	r.result.Busy = 1 - p.waited.Seconds()/r.now().Seconds()
	return err
}

func (p *poller) connect(ctx context.Context, i int) error {
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(context.WithoutCancel(ctx), "tcp", p.address)
	if err != nil {
		return err
	}
	defer conn.Close()
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return err
	}
	// The copy is outside Go's own poller, and as non-blocking as the original.
	var dupErr error
	err = raw.Control(func(fd uintptr) { p.conns[i].fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err := errors.Join(err, dupErr); err != nil {
		return err
	}
	return p.watch(unix.EPOLL_CTL_ADD, i, unix.EPOLLIN)
}

func (p *poller) watch(operation, i int, events uint32) error {
	return unix.EpollCtl(p.epoll, operation, p.conns[i].fd, &unix.EpollEvent{Events: events, Fd: int32(i)})
}

func (s *socket) close() {
	if s.fd >= 0 {
		_ = unix.Close(s.fd) // Nothing is left to write.
		s.fd = -1
	}
}

func (p *poller) loop(ctx context.Context) error {
	// Few at a time, so that the server has new requests while the other responses are read.
	events := make([]unix.EpollEvent, 32)
	var swept time.Duration // when it last looked for requests that have timed out
	for {
		pause, more, err := p.sendDue(ctx)
		if err != nil || !more && len(p.free) == len(p.conns) {
			return err
		}
		n, err := p.wait(events, pause)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		for _, event := range events[:max(n, 0)] {
			if event.Events == unix.EPOLLOUT {
				p.write(int(event.Fd), true)
			} else {
				p.read(int(event.Fd))
			}
		}
		if now := p.now(); now-swept > tick {
			swept = now
			for i := range p.conns {
				if s := &p.conns[i]; s.inFlight && now-s.sentAt > timeout {
					p.drop(i, os.ErrDeadlineExceeded)
				}
			}
		}
	}
}

// sendDue returns how long it has nothing to do, and whether any request is still to come.
func (p *poller) sendDue(ctx context.Context) (pause time.Duration, more bool, err error) {
	for ctx.Err() == nil {
		now := p.now()
		due, more := p.nextDue(now)
		if !more || len(p.free) == 0 {
			return tick, more, nil
		} else if due > now {
			return min(due-now, tick), true, nil
		}
		i := p.free[0]
		s := &p.conns[i]
		if s.fd < 0 {
			if err := p.connect(ctx, i); err != nil {
				return 0, false, err
			}
		}
		p.free = p.free[1:]
		p.taken++
		p.noteSend(due, s.freeSince, now)
		s.out, s.request = p.source.next(s.out[:0])
		s.inFlight = true
		s.due = due
		s.sentAt = now
		s.unwritten = s.out
		s.in = s.in[:0]
		p.write(i, false)
	}
	return tick, false, nil
}

func (p *poller) wait(events []unix.EpollEvent, pause time.Duration) (int, error) {
	if n, err := unix.EpollWait(p.epoll, events, 0); n != 0 {
		return n, err
	}
	// epoll's own timeout is in whole milliseconds.
	began := time.Now()
	spec := unix.NsecToTimespec(int64(pause))
	n, err := unix.Ppoll([]unix.PollFd{{Fd: int32(p.epoll), Events: unix.POLLIN}}, &spec, nil)
	p.waited += time.Since(began)
	if n <= 0 {
		return n, err
	}
	return unix.EpollWait(p.epoll, events, 0)
}

// transfer never blocks, so Go's scheduler need not hear of it.
func transfer(call uintptr, fd int, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)),
		unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

func (p *poller) write(i int, resumed bool) {
	s := &p.conns[i]
	n, errno := transfer(unix.SYS_SENDTO, s.fd, s.unwritten)
	s.unwritten = s.unwritten[n:]
	var err error
	switch {
	case errno != 0 && errno != unix.EAGAIN:
		err = errno
	case len(s.unwritten) > 0 && !resumed:
		err = p.watch(unix.EPOLL_CTL_MOD, i, unix.EPOLLIN|unix.EPOLLOUT)
	case len(s.unwritten) == 0 && resumed:
		err = p.watch(unix.EPOLL_CTL_MOD, i, unix.EPOLLIN)
	}
	if err != nil {
		p.drop(i, err)
	}
}

func (p *poller) read(i int) {
	s := &p.conns[i]
	if !s.inFlight { // The server has closed an idle connection.
		s.close()
		return
	}
	s.in = slices.Grow(s.in, firstRead)
	n, errno := transfer(unix.SYS_RECVFROM, s.fd, s.in[len(s.in):cap(s.in)])
	if errno == unix.EAGAIN {
		return
	} else if errno != 0 {
		p.drop(i, errno)
		return
	}
	s.in = s.in[:len(s.in)+n]
	if a, err := parseResponse(s.in, n == 0); err != nil {
		p.drop(i, err)
	} else if a.status != 0 {
		if a.last || len(s.unwritten) > 0 {
			s.close()
		}
		p.answered(s.request, a, s.due, p.release(i))
	}
}

func (p *poller) drop(i int, err error) {
	p.conns[i].close()
	p.unanswered(err, p.conns[i].due, p.release(i))
}

func (p *poller) release(i int) (now time.Duration) {
	now = p.now()
	p.conns[i].inFlight = false
	p.conns[i].freeSince = now
	p.free = append(p.free, i)
	return now
}
