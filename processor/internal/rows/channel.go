package rows

import (
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func channelOf(app *record.App) string {
	return dimension.ChannelAttributes{
		AP:                  app.Ap,
		Track:               app.Track,
		ReleaseChannel:      app.ReleaseChannel,
		CheckReleaseChannel: app.GetUpdateCheck().GetReleaseChannel(),
	}.Channel()
}
