package console

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// showWithBanners shows a page under a banner for each recent warning from ingest. The banners also stand above
// the welcome page, because refused clients may be the reason why there is no data.
func (v *visit) showWithBanners(show func(*visit) error) error {
	warnings := start(v, func(source *insight.Source, ctx context.Context, _ url.Values) (insight.Warnings, error) {
		return source.RecentWarnings(ctx)
	}, nil)
	if err := show(v); err != nil {
		return err
	}
	return v.then(func() {
		for _, warning := range *warnings {
			v.page.Banners = append(v.page.Banners, v.banner(warning))
		}
	})
}

// banner leads with the first sentence of the warning's message.
func (v *visit) banner(warning insight.Warning) notice {
	lead, rest, _ := strings.Cut(warning.Message, ". ")
	requests := whole(warning.Count) + " requests"
	if warning.Count == 1 {
		requests = "1 request"
	}
	return notice{
		Lead: strings.TrimSuffix(lead, ".") + ".",
		Text: fmt.Sprintf("%s This affected %s in the last %d hours, most recently %s.",
			rest, requests, insight.WarningHours, ago(warning.Last, v.now)),
		Bad: true,
	}
}
