package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/edit"
)

// catalogAddCommand takes only --catalog from the environment, so that no stray variable ends up in the file.
type catalogAddCommand struct {
	Files   []string `arg:"" help:"The files of one Omaha release; or .appv packages, and their _DeploymentConfig.xml and _UserConfig.xml files." name:"file"`
	Catalog string   `help:"The catalog, which is created if it is missing." placeholder:"FILE" required:""`
	URL     []string `help:"Where clients fetch the files: their folder's URL, or for App-V also a share. Repeat it for a release's mirrors." placeholder:"URL" sep:"none" env:"-"`
	Name    string   `help:"The name of a new app, or of a package in place of its own." placeholder:"TEXT" env:"-"`

	App      string   `group:"Omaha" help:"The app's id." placeholder:"ID" env:"-"`
	Release  string   `group:"Omaha" help:"The release's version." placeholder:"VERSION" env:"-"`
	Channel  []string `group:"Omaha" help:"Only for these channels." placeholder:"NAME" env:"-"`
	Platform []string `group:"Omaha" help:"Only for these platforms." placeholder:"NAME" env:"-"`
	Arch     []string `group:"Omaha" help:"Only for these architectures." placeholder:"NAME" env:"-"`
	Rollout  *int64   `group:"Omaha" help:"The percent of clients that get it (default: 100)." placeholder:"N" env:"-"`

	User    []string `group:"App-V" help:"A user who gets the package or the user configuration. Repeat it for more." placeholder:"NAME" sep:"none" env:"-"`
	Machine []string `group:"App-V" help:"A machine that gets the package." placeholder:"NAME" sep:"none" env:"-"`
	Group   []string `group:"App-V" help:"A group that gets either." placeholder:"NAME" sep:"none" env:"-"`
	OS      []string `group:"App-V" help:"Limits in place of the package's own, such as WindowsClient_10.0_x64, x64 or any." placeholder:"OS" env:"-"`
}

func (c *catalogAddCommand) Run(ctx context.Context) error {
	change, err := c.change()
	if err != nil {
		return err
	}
	done, err := edit.Apply(ctx, c.Catalog, change)
	for _, line := range done {
		fmt.Println(line)
	}
	if err == nil && c.stagesAnExtension() {
		fmt.Println("Note: self-hosted extensions get this update only once its rollout is 100.")
	}
	return err
}

// stagesAnExtension reports whether the command gives a .crx file to only a share of the clients.
func (c *catalogAddCommand) stagesAnExtension() bool {
	isCRX := func(file string) bool { return strings.EqualFold(filepath.Ext(file), ".crx") }
	return c.Rollout != nil && *c.Rollout < 100 && slices.ContainsFunc(c.Files, isCRX)
}

// change tells from the flags whether the files are an Omaha release or App-V packages.
func (c *catalogAddCommand) change() (edit.Change, error) {
	hasFilters := len(c.Channel)+len(c.Platform)+len(c.Arch) > 0
	if c.App != "" || c.Release != "" || c.Rollout != nil || hasFilters {
		return c.omahaRelease()
	}
	return c.appvPackages()
}

func (c *catalogAddCommand) omahaRelease() (edit.Change, error) {
	if len(c.User)+len(c.Machine)+len(c.Group)+len(c.OS) > 0 {
		return nil, errors.New("--user, --machine, --group and --os are for App-V, and do not go with an Omaha release")
	}
	if c.App == "" || c.Release == "" || len(c.URL) == 0 {
		return nil, errors.New("an Omaha release needs --app, --release and --url")
	}
	return &edit.Release{
		App:       c.App,
		Name:      c.Name,
		Version:   c.Release,
		URLs:      c.URL,
		Files:     c.Files,
		Channels:  c.Channel,
		Platforms: c.Platform,
		Archs:     c.Arch,
		Rollout:   c.Rollout,
	}, nil
}

func (c *catalogAddCommand) appvPackages() (edit.Change, error) {
	if len(c.URL) > 1 {
		return nil, errors.New("an App-V package has only one --url; for an Omaha release, give --app and --release")
	}
	packages := &edit.AppV{
		Files:    c.Files,
		Name:     c.Name,
		Users:    c.User,
		Machines: c.Machine,
		Groups:   c.Group,
		OS:       c.OS,
		Now:      time.Now(),
	}
	if len(c.URL) > 0 {
		packages.URL = c.URL[0]
	}
	return packages, nil
}
