package query

import (
	"context"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// question is a method of insight.Source.
type question[Answer any] func(*insight.Source, context.Context, url.Values) (Answer, error)

type endpoint = question[answer]

// endpoints are the routes under apiPrefix. openapi.yaml describes each.
var endpoints = map[string]endpoint{
	"omaha/apps":            paged((*insight.Source).Apps),
	"omaha/users":           counted(counts.Users),
	"omaha/uninstalls":      counted(counts.Uninstalls),
	"omaha/events":          counted(counts.Events),
	"omaha/checks":          counted(counts.Checks),
	"omaha/releases":        tabled((*insight.Source).Releases),
	"omaha/failing":         tabled((*insight.Source).FailingReleases),
	"omaha/errors":          tabled((*insight.Source).Errors),
	"omaha/failed-checks":   tabled((*insight.Source).FailedChecks),
	"omaha/systems":         tabled((*insight.Source).Systems),
	"omaha/retention":       tabled((*insight.Source).Retention),
	"omaha/machines":        paged((*insight.Source).Machines),
	"omaha/machines/days":   tabled((*insight.Source).MachineDays),
	"omaha/machines/events": tabled((*insight.Source).MachineEvents),

	"appv/usage":     counted(counts.Usage),
	"appv/failures":  tabled((*insight.Source).LaunchFailures),
	"appv/peaks":     tabled((*insight.Source).Peaks),
	"appv/hours":     tabled((*insight.Source).Hours),
	"appv/unused":    tabled((*insight.Source).Unused),
	"appv/inventory": tabled((*insight.Source).Inventory),
	"appv/clients":   tabled((*insight.Source).Clients),
	"appv/hosts":     paged((*insight.Source).Hosts),

	"status": laidOut((*insight.Source).CurrentStatus, func(s insight.Status) answer {
		return structAnswer(s, nil, []insight.Status{s})
	}),
	"pipeline/traffic": listed((*insight.Source).Traffic),
	"pipeline/storage": listed((*insight.Source).Storage),
	"refusals": laidOut((*insight.Source).Refusals, func(r insight.Refusals) answer {
		return structAnswer(r, nil, r.Rows)
	}),
	"refusals/totals": laidOut((*insight.Source).Refusals, func(r insight.Refusals) answer {
		return structAnswer(insight.List[insight.RefusalTotal]{Rows: r.Totals}, nil, r.Totals)
	}),
}

func laidOut[Answer any](ask question[Answer], layOut func(Answer) answer) endpoint {
	return func(source *insight.Source, ctx context.Context, params url.Values) (answer, error) {
		found, err := ask(source, ctx, params)
		return layOut(found), err
	}
}

func tabled[Row any](ask question[insight.Table[Row]]) endpoint {
	return laidOut(ask, func(t insight.Table[Row]) answer { return structAnswer(t, &t.Range, t.Rows) })
}

func paged[Row any](ask question[insight.Page[Row]]) endpoint {
	return laidOut(ask, func(p insight.Page[Row]) answer { return structAnswer(p, &p.Range, p.Rows) })
}

func listed[Row any](ask question[insight.List[Row]]) endpoint {
	return laidOut(ask, func(l insight.List[Row]) answer { return structAnswer(l, nil, l.Rows) })
}

func counted(subject *counts.Subject) endpoint {
	return func(source *insight.Source, ctx context.Context, params url.Values) (answer, error) {
		request, found, err := source.Counts(ctx, subject, params)
		if err != nil {
			return answer{}, err
		}
		return countsAnswer(request, found), nil
	}
}
