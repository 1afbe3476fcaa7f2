package engine

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// FreePort returns an unused loopback port for a server that may be restarted.
// It lies below the range that the kernel lends to outgoing connections, so
// none of those takes it while the server is down.
func FreePort(ctx context.Context) (int, error) {
	const (
		firstPort = 12000
		portCount = 20000
		attempts  = 100
	)
	var err error
	for range attempts {
		port := firstPort + rand.IntN(portCount)
		err = checkPortFree(ctx, port)
		if err == nil {
			return port, nil
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

func checkPortFree(ctx context.Context, port int) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", loopbackAddr(port))
	if err != nil {
		return err
	}
	return listener.Close()
}

func loopbackAddr(port int) string {
	return net.JoinHostPort(loopback, strconv.Itoa(port))
}
