package wire

import (
	"context"
	"fmt"
	"net/http"

	"github.com/rollcall-telemetry/rollcall/internal/fleet"
)

// Flood sends one request after another until ctx ends, and returns how many. Any status but 200 is an error.
func Flood(ctx context.Context, address string, config fleet.TrafficConfig) (answered int64, err error) {
	traffic, err := fleet.NewTraffic(config)
	if err != nil {
		return 0, err
	}
	conn := Conn{Addr: address}
	defer conn.Close()
	var request fleet.Request
	for ; ctx.Err() == nil; answered++ {
		request = traffic.Next(request.Body[:0])
		response, err := conn.Do(&request)
		if err != nil {
			return answered, err
		}
		if response.Status != http.StatusOK {
			return answered, fmt.Errorf("status %d: %s", response.Status, response.Body)
		}
	}
	return answered, nil
}
