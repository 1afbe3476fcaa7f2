package main

import (
	"cmp"
	"context"
	"io"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/auth/ldap"
	"github.com/rollcall-telemetry/rollcall/internal/catalog"
	"github.com/rollcall-telemetry/rollcall/internal/cli/explain"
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

// given reports whether any flag describes an App-V client.
func (f *appvExplainFlags) given() bool {
	return f.User != "" || f.Machine != "" || len(f.Group) > 0 || f.OS != "" || f.ClientVersion != ""
}

func (f *appvExplainFlags) explain(ctx context.Context, out io.Writer, c *catalog.Catalog) error {
	text, err := explain.AppV(ctx, c, explain.AppVClient{
		User:    f.User,
		Machine: f.Machine,
		Groups:  f.Group,
		OS:      cmp.Or(f.OS, "WindowsClient_10.0_x64"),
		Version: cmp.Or(f.ClientVersion, "10.0.26100.1"),
		OpenDomain: func() (account.Home, *ldap.Directory, error) {
			login, err := f.openDomain()
			return login.Home, login.Directory, err
		},
	})
	if err != nil {
		return err
	}
	_, err = io.WriteString(out, text)
	return err
}
