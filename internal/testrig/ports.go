package testrig

import (
	"context"
	"net"
	"slices"
	"strconv"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// freePorts returns n different ports that are free on loopback.
func freePorts(ctx context.Context, n int) ([]int, error) {
	var ports []int
	for len(ports) < n {
		port, err := engine.FreePort(ctx)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(ports, port) {
			ports = append(ports, port)
		}
	}
	return ports, nil
}

func freeAddress(t testing.TB) string {
	t.Helper()
	port, err := engine.FreePort(t.Context())
	require(t, err)
	return loopbackAddr(port)
}

func loopbackAddr(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func isListening(address string) bool {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return false
	}
	_ = conn.Close()
	return true
}
