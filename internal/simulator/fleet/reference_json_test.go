package fleet_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

var jsonProtocols = map[fleet.Client]string{fleet.Rust: "3.0", fleet.ChromiumJSON31: "3.1", fleet.ChromiumJSON40: "4.0"}

// unmarshalJSON fills an *omahaRequest, and insists on the names of the request's own protocol.
func unmarshalJSON(body []byte, target any) error {
	own, other := `s":[`, `":[`
	if !bytes.Contains(body, []byte(`"protocol":"4.0"`)) {
		own, other = other, own
	}
	text := strings.NewReplacer(`"app`+own, `"app":[`, `"event`+own, `"event":[`, `"app`+other, "!", `"event`+other,
		"!").Replace(string(body))
	request := target.(*omahaRequest)
	if err := json.Unmarshal([]byte(text), &struct{ Request *omahaRequest }{request}); err != nil {
		return err
	}
	for _, app := range request.Apps {
		if app.Ping != nil && *app.Ping == (omahaPing{}) {
			app.Ping.R = new(-2) // An empty ping has an unknown history.
			app.Ping.Active = "1"
		}
	}
	return nil
}

func (s *reference) respondInJSON(request *omahaRequest, at time.Time) []byte {
	key, update := "app", `{"status":"ok","manifest":{"version":%q}}`
	if request.Protocol == "4.0" {
		key, update = "apps", `{"status":"ok","nextversion":%q}`
	}
	var apps []string
	for _, app := range request.Apps {
		check := `{"status":"noupdate"}`
		if offer := s.offers[fold(app.ID)]; app.Check != nil && offer != "" && offer != app.Version {
			check = fmt.Sprintf(update, offer)
		}
		apps = append(apps,
			fmt.Sprintf(`{"updatecheck":%s,"appid":%q%s}`, check, app.ID, s.cohortFor(&app, `,"cohort":%q`)))
	}
	return fmt.Appendf(nil,
		")]}'\n"+`{"response":{"protocol":%q,"daystart":{"elapsed_seconds":%d,"elapsed_days":%d},%q:[%s]}}`,
		request.Protocol, elapsedSeconds(at), dayNumber(at), key, strings.Join(apps, ","))
}

func (s *reference) cohortFor(app *omahaApp, format string) string {
	if s.cohort == nil {
		return ""
	}
	if cohort := s.cohort(app); cohort != "" {
		return fmt.Sprintf(format, cohort)
	}
	return ""
}
