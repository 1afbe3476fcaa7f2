package rows

import (
	"github.com/rollcall-telemetry/rollcall/internal/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/record"
)

func channelOf(app *record.App) string {
	return dimension.ChannelAttributes{
		AP:                  app.Ap,
		Track:               app.Track,
		ReleaseChannel:      app.ReleaseChannel,
		CheckReleaseChannel: app.GetUpdateCheck().GetReleaseChannel(),
	}.Channel()
}
