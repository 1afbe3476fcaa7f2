package testrig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// Servers is a set of embedded ClickHouse engines that are configured as one or more clusters.
type Servers struct {
	Engines []*engine.ClickHouse

	password string
	ports    []int
}

// Layout says how to join the engines, which count from 0.
type Layout struct {
	Engines int
	// Clusters lists, by each cluster's name, the replicas of each shard.
	Clusters map[string][][]int
	// WithoutPassword names a cluster whose servers log in to each other without the password, and so fail to.
	WithoutPassword string
	// ProxyPorts adds clusters of one host: by each one's name, a port on loopback at which the test has a proxy.
	ProxyPorts map[string]int
	// Users, if set, returns the XML of more users. It is given the password that all users share.
	Users func(password string) string
	// Server, if set, returns more of an engine's configuration.
	Server func(number int) string
}

// Two users may only read. The user reader has only the SELECT grant and readonly = 2, and strict has readonly = 1.
const (
	readers = `<reader><password>%[1]s</password><networks><ip>127.0.0.1</ip></networks><profile>reader</profile>
		<grants><query>GRANT SELECT ON *.*</query></grants></reader>
		<strict><password>%[1]s</password><networks><ip>127.0.0.1</ip></networks><profile>strict</profile></strict>`
	readerProfiles = `<reader><readonly>2</readonly></reader><strict><readonly>1</readonly></strict>`
)

// StartServers starts the engines of a layout, each in a folder of dir.
func StartServers(ctx context.Context, dir string, layout Layout) (*Servers, error) {
	library, err := locateLibrary()
	if err != nil {
		return nil, err
	}
	s := &Servers{Engines: make([]*engine.ClickHouse, layout.Engines), password: rand.Text()}
	s.ports, err = freePorts(ctx, layout.Engines)
	if err != nil {
		return nil, err
	}
	var starting errgroup.Group
	for i, port := range s.ports {
		node := engine.Node{
			Port:     port,
			Password: s.password,
			Server:   s.remoteServers(layout),
			Users:    fmt.Sprintf(readers, s.password),
			Profiles: readerProfiles,
		}
		if layout.Users != nil {
			node.Users += layout.Users(s.password)
		}
		if layout.Server != nil {
			node.Server += layout.Server(i)
		}
		config := engine.Config{Dir: filepath.Join(dir, strconv.Itoa(i)), Library: library, Node: node}
		starting.Go(func() (err error) {
			s.Engines[i], err = engine.StartClickHouse(ctx, config)
			return err
		})
	}
	if err := starting.Wait(); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

// ClickHouseServers is StartServers for this test alone.
func ClickHouseServers(t testing.TB, layout Layout) *Servers {
	t.Helper()
	requireMain(t)
	SkipIfShort(t, "starts a ClickHouse cluster")
	NeedsWholeServer(t)
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	s, err := StartServers(ctx, t.TempDir(), layout)
	require(t, err)
	t.Cleanup(func() { _ = s.Stop() }) // An error only means that an engine had to be killed.
	return s
}

func (s *Servers) remoteServers(layout Layout) string {
	var xml strings.Builder
	for name, shards := range layout.Clusters {
		password := s.password
		if name == layout.WithoutPassword {
			password = ""
		}
		xml.WriteString("<" + name + ">")
		for _, replicas := range shards {
			xml.WriteString("<shard>")
			for _, i := range replicas {
				fmt.Fprintf(&xml, "<replica><host>127.0.0.1</host><port>%d</port>", s.ports[i])
				fmt.Fprintf(&xml, "<user>rollcall</user><password>%s</password></replica>", password)
			}
			xml.WriteString("</shard>")
		}
		xml.WriteString("</" + name + ">")
	}
	for name, port := range layout.ProxyPorts {
		fmt.Fprintf(&xml, "<%s><shard><replica><host>127.0.0.1</host><port>%d</port></replica></shard></%[1]s>",
			name, port)
	}
	return "<remote_servers>" + xml.String() + "</remote_servers>"
}

// Password returns the password that all users share.
func (s *Servers) Password() string { return s.password }

// Addr returns an engine's host and port.
func (s *Servers) Addr(number int) string { return loopbackAddr(s.ports[number]) }

// DSN returns a DSN for some of the engines, without a password. The user is rollcall, reader or strict.
func (s *Servers) DSN(user, database string, engines ...int) string {
	addresses := make([]string, len(engines))
	for i, number := range engines {
		addresses[i] = s.Addr(number)
	}
	return "clickhouse://" + user + "@" + strings.Join(addresses, ",") + "/" + database
}

// Stop stops every engine.
func (s *Servers) Stop() error {
	var stopping errgroup.Group
	for _, each := range s.Engines {
		if each != nil {
			stopping.Go(each.Stop)
		}
	}
	return stopping.Wait()
}
