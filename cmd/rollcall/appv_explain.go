package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/catalog"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/appv"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// appvExplainFlags describe an App-V client.
type appvExplainFlags struct {
	User          string   `group:"App-V client" help:"The user who asks." placeholder:"NAME" env:"-"`
	Machine       string   `group:"App-V client" help:"The machine that asks for its global packages." placeholder:"NAME" env:"-"`
	Group         []string `group:"App-V client" help:"A group that it is in, beside those in LDAP: a name, a SID or a DN. Repeat it for more." placeholder:"NAME" sep:"none" env:"-"`
	OS            string   `group:"App-V client" help:"Its ClientOS (default: WindowsClient_10.0_x64), or none." placeholder:"OS" env:"-"`
	ClientVersion string   `group:"App-V client" help:"Its ClientVersion (default: 10.0.26100.1), or none." placeholder:"VERSION" env:"-"`
	domainFlags
}

func (f *appvExplainFlags) given() bool {
	return f.User != "" || f.Machine != "" || len(f.Group) > 0 || f.OS != "" || f.ClientVersion != ""
}

func (f *appvExplainFlags) explain(ctx context.Context, out io.Writer, c *catalog.Catalog) error {
	system, version := cmp.Or(f.OS, "WindowsClient_10.0_x64"), cmp.Or(f.ClientVersion, "10.0.26100.1")
	query, err := explainedQuery(system, version)
	if err != nil {
		return err
	}
	if c.AppV == nil {
		_, err := fmt.Fprintln(out, "The catalog has no appv section, so every App-V client gets a 503 and keeps what it has.")
		return err
	}
	var answers []string
	for _, asker := range []struct{ kind, name string }{{"User", f.User}, {"Machine", f.Machine}} {
		if asker.name == "" {
			continue
		}
		caller, note, err := f.caller(ctx, c.AppV, asker.name, asker.kind == "Machine")
		if err != nil {
			return fmt.Errorf("--%s: %w", strings.ToLower(asker.kind), err)
		}
		answers = append(answers, fmt.Sprintf("%s %#q, with ClientOS %s and ClientVersion %s.\n%s%s",
			asker.kind, asker.name, system, version, note, c.AppV.Explain(query, caller)))
	}
	if len(answers) == 0 {
		if len(f.Group) > 0 || c.AppV.Prepare(ctx, nil, nil) != nil {
			return errors.New("say who asks, with --user or --machine")
		}
		answers = append(answers, fmt.Sprintf("Anyone, with ClientOS %s and ClientVersion %s.\n%s", system, version, c.AppV.Explain(query, nil)))
	}
	_, err = io.WriteString(out, strings.Join(answers, "\n"))
	return err
}

func explainedQuery(system, version string) (query vapr.Query, err error) {
	if !strings.EqualFold(system, "none") {
		if query.OS, err = vapr.ParseOS(system); err != nil {
			return query, fmt.Errorf("--os: %w", err)
		}
	}
	if query.HasVersion = !strings.EqualFold(version, "none"); query.HasVersion {
		if query.Version, err = vapr.ParseClientVersion(version); err != nil {
			return query, fmt.Errorf("--client-version: %w", err)
		}
	}
	return query, nil
}

// caller also returns lines that say what it had to assume.
func (f *appvExplainFlags) caller(ctx context.Context, section *appv.Section, text string, isMachine bool) (*account.Caller, string, error) {
	name, err := account.Parse(text)
	if err != nil {
		return nil, "", err
	}
	if name.IsSID() || name.IsDN() {
		return nil, "", errors.New(`give the account's name, like CORP\name`)
	}
	if isMachine {
		name = name.AsMachine()
	}
	login, err := f.open()
	if err != nil {
		return nil, "", err
	}
	home, note := login.Home, ""
	if home.Realm == "" {
		home.Realm = name.Domain()
		note = "With no --appv-realm, the account is taken to be of the home domain, and other spellings of that may not match.\n"
	}
	realm := name.Domain()
	if home.Has(name) {
		realm = home.Realm
	}
	caller := home.Caller(name.Local(), realm, "")
	for _, text := range f.Group {
		group, err := account.Parse(text)
		if err != nil {
			return nil, "", fmt.Errorf("--group: %w", err)
		}
		if caller.Foreign && !group.IsSID() {
			return nil, "", errors.New("the groups of another realm's account are known only by their SIDs")
		}
		caller.Join(group)
	}
	if err = section.Prepare(ctx, caller, login.Directory); errors.Is(err, appv.ErrNoGroups) {
		note, err = note+"Groups that only a ticket or a directory would give count here only if given with --group.\n", nil
	}
	return caller, note, err
}
