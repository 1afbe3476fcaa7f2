//go:build linux

package main

import (
	"bytes"
	"context"
	"net"
	"regexp"
	"sync"
	"sync/atomic"
)

// moment is a point in an insert. In the native protocol the client sends the query, the server
// describes the columns, the client sends the rows, and the server ends its reply once they are stored.
type moment string

const (
	beforeQuery moment = "before an insert"
	afterRows   moment = "during an insert"
	beforeReply moment = "after an insert"

	endOfStream = 5 // the packet that ends a successful reply
)

var (
	insertQuery = regexp.MustCompile(`INSERT INTO (\w+)`)
	noRoomError = regexp.MustCompile(`(?i)not enough space|no space left`)
)

// insertWatcher watches the inserts of all processors, and can catch one at a chosen moment.
type insertWatcher struct {
	late   atomic.Int64 // inserts that ClickHouse refused for their deadline
	noRoom atomic.Int64 // statements that failed on a full disk

	mu       sync.Mutex
	trap     *trap
	inserted map[string]int64 // by table
}

// trap catches either an insert into a table at a moment, or a statement before it is sent.
type trap struct {
	table  string
	moment moment

	statement *regexp.Regexp
	skip      int // how many matching statements still go through

	caught chan *proxy
	// The connection stands still until it is told to go on (true) or to break (false).
	resume chan bool
}

func newInsertWatcher() *insertWatcher {
	return &insertWatcher{inserted: map[string]int64{}}
}

// trapInsert holds the next insert into table.
func (w *insertWatcher) trapInsert(table string, at moment) *trap {
	return w.set(&trap{table: table, moment: at})
}

// trapStatement lets skip statements that match go through, and holds the next.
func (w *insertWatcher) trapStatement(statement *regexp.Regexp, skip int) *trap {
	return w.set(&trap{statement: statement, skip: skip})
}

func (w *insertWatcher) set(t *trap) *trap {
	t.caught = make(chan *proxy, 1)
	t.resume = make(chan bool, 1)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.trap = t
	return t
}

// wait returns the proxy at which the trap has sprung. Unless it fails, the caller must release the trap.
func (t *trap) wait(ctx context.Context) (*proxy, error) {
	what := "an insert into " + t.table
	if t.statement != nil {
		what = "a statement like " + t.statement.String()
	}
	p, err := receive(ctx, what, t.caught)
	if err != nil {
		t.release(true)
	}
	return p, err
}

func (t *trap) release(resume bool) { t.resume <- resume }

// pass reports whether an insert may go on.
func (w *insertWatcher) pass(p *proxy, table string, at moment) bool {
	if at == beforeReply {
		w.mu.Lock()
		w.inserted[table]++
		w.mu.Unlock()
	}
	return w.holdIf(p, func(t *trap) bool { return t.table == table && t.moment == at })
}

// passStatement reports whether what a client has sent may go on.
func (w *insertWatcher) passStatement(p *proxy, chunk []byte) bool {
	return w.holdIf(p, func(t *trap) bool {
		if t.statement == nil || !t.statement.Match(chunk) {
			return false
		}
		t.skip--
		return t.skip < 0
	})
}

// holdIf holds the connection until the trap is released, if there is one that springs.
func (w *insertWatcher) holdIf(p *proxy, springs func(*trap) bool) (resume bool) {
	w.mu.Lock()
	t := w.trap
	if t == nil || !springs(t) {
		w.mu.Unlock()
		return true
	}
	w.trap = nil
	w.mu.Unlock()
	t.caught <- p
	return <-t.resume
}

func (w *insertWatcher) inserts(table string) int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.inserted[table]
}

// proxy stands between one process and ClickHouse.
type proxy struct {
	insertWatcher *insertWatcher
	listener      net.Listener
	batches       atomic.Int64
}

func startProxy(w *insertWatcher, server string) (*proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &proxy{insertWatcher: w, listener: listener}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(client, server)
		}
	}()
	return p, nil
}

// close leaves the open connections to end with their processor.
func (p *proxy) close() error {
	return p.listener.Close()
}

func (p *proxy) serve(client net.Conn, address string) {
	server, err := net.Dial("tcp", address)
	if err != nil {
		_ = client.Close() // Nothing was written.
		return
	}
	l := &link{proxy: p, client: client, server: server}
	go l.relay(server, l.toClient)
	l.relay(client, l.toServer)
}

// link is one proxied connection. It tracks an insert by whose turn it is to send, and decodes nothing.
type link struct {
	*proxy
	client, server net.Conn

	mu    sync.Mutex
	table string
	turn  int
}

// The turns of an insert, in order.
const (
	idle = iota
	queried
	described
	sentRows
)

func (l *link) relay(from net.Conn, forward func([]byte) bool) {
	defer l.client.Close()
	defer l.server.Close()
	buffer := make([]byte, 64<<10)
	for {
		if n, err := from.Read(buffer); err != nil || !forward(buffer[:n]) {
			return
		}
	}
}

func (l *link) toServer(chunk []byte) bool {
	match := insertQuery.FindSubmatch(chunk)
	l.mu.Lock()
	rows := match == nil && l.turn == described
	if match != nil {
		l.table = string(match[1])
		l.turn = queried
	} else if rows {
		l.turn = sentRows
	}
	table := l.table
	l.mu.Unlock()

	if match != nil && !l.insertWatcher.pass(l.proxy, table, beforeQuery) {
		return false
	}
	if !l.insertWatcher.passStatement(l.proxy, chunk) {
		return false
	}
	_, err := l.server.Write(chunk)
	return err == nil && (!rows || l.insertWatcher.pass(l.proxy, table, afterRows))
}

func (l *link) toClient(chunk []byte) bool {
	failed := bytes.Contains(chunk, []byte("DB::Exception"))
	l.mu.Lock()
	stored := !failed && l.turn == sentRows && chunk[len(chunk)-1] == endOfStream
	if stored || failed {
		l.turn = idle
	} else if l.turn == queried {
		l.turn = described
	}
	table := l.table
	l.mu.Unlock()

	if failed && bytes.Contains(chunk, []byte("Constraint `lease`")) {
		l.insertWatcher.late.Add(1)
	}
	if failed && noRoomError.Match(chunk) {
		l.insertWatcher.noRoom.Add(1)
	}
	if stored && table == "progress" {
		l.batches.Add(1)
	}
	if stored && !l.insertWatcher.pass(l.proxy, table, beforeReply) {
		return false
	}
	_, err := l.client.Write(chunk)
	return err == nil
}
