package fleet

// rolledBack is the error code with which Flatcar reports that it still runs the old version. It has no flags.
const rolledBack = 44

// stagedUpdate is an update that has been applied, and waits for a reboot.
type stagedUpdate struct {
	version string
	// byFormerServer marks an update that was offered and applied before the run.
	byFormerServer bool
}

// reboot starts the system that an update left ready. If that does not boot, the old one starts again.
func (w *worker) reboot(m *machine) {
	in := &m.installs[0]
	update := in.staged
	if update.version == "" {
		return
	}
	in.staged = stagedUpdate{}
	m.bootID = m.random.guid()
	previous := in.version
	app := &w.apps[in.app]
	// The Rust client leaves the reboot to its host, and never speaks of it.
	boots := m.client == Rust || !m.random.chance(app.rollbackRisk(update.version))
	if boots {
		in.version = update.version
		in.release = app.releaseOf(update.version)
		m.installs[1].version = update.version // An add-on is part of the image.
	}

	switch {
	case m.client == ChromeOS:
		// It has already reported a success. After a rollback it sends the same event as after a good boot.
		in.bootReport = event{kind: firstBoot, result: resultSuccess, previous: previous}
		if !boots && !update.byFormerServer {
			w.truth.silentRollbacks.Add(1)
		}
	case m.client == Flatcar && boots:
		in.bootReport = event{
			kind:     updateComplete,
			result:   resultRebooted,
			previous: previous,
			outcome:  succeeded,
			release:  update.version,
		}
	case m.client == Flatcar:
		in.bootReport = event{
			kind:      updateComplete,
			result:    resultError,
			errorCode: rolledBack,
			outcome:   failed,
			release:   update.version,
		}
		if update.byFormerServer { // No request to this server names the release, and no response from it did.
			in.bootReport.release = ""
		}
	}
}

// rollbackRisk is the chance that a machine fails to boot a version.
func (a *App) rollbackRisk(version string) float64 {
	if i := a.releaseOf(version); i < len(a.Releases) && a.Releases[i].Unbootable {
		return 0.8
	}
	return 0.01
}
