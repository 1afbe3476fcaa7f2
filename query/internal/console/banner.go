package console

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// showWithBanners shows a page under a banner for each current warning. The banners also stand above
// the welcome page, because refused clients may be the reason why there is no data.
func (b *pageBuilder) showWithBanners(show func(*pageBuilder) error) error {
	warnings := fetch(b, func(source *insight.Source, ctx context.Context, _ url.Values) (insight.Warnings, error) {
		return source.CurrentWarnings(ctx)
	}, nil)
	if err := show(b); err != nil {
		return err
	}
	return b.waitAndRun(func() {
		for _, warning := range *warnings {
			b.page.Banners = append(b.page.Banners, b.banner(warning))
		}
	})
}

// banner leads with the first sentence of the warning's message.
func (b *pageBuilder) banner(warning insight.Warning) notice {
	lead, rest, _ := strings.Cut(warning.Message, ". ")
	if warning.MeansIncomplete() {
		return notice{Lead: lead + ".", Text: rest, Bad: true}
	}
	requests := formatInt(warning.Count) + " requests"
	if warning.Count == 1 {
		requests = "1 request"
	}
	return notice{
		Lead: strings.TrimSuffix(lead, ".") + ".",
		Text: fmt.Sprintf("%s This affected %s in the last %d hours, most recently %s.",
			rest, requests, insight.WarningHours, ago(warning.Last, b.now)),
		Bad: true,
	}
}
