package doctor

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// writerPrivileges is the part of ALL without which no processor could work.
const writerPrivileges = "SELECT, INSERT, ALTER, CREATE DATABASE, CREATE TABLE, CREATE VIEW, DROP TABLE"

// grant is one of the statements under "Permissions" in docs/deployment.md.
type grant struct {
	// text is what follows GRANT there.
	text string
	// Either systemTable is read to find out whether the user has it, or asked is put to CHECK GRANT.
	systemTable string
	asked       string
	// forMaintenance says that the roles run without it.
	forMaintenance bool
}

func onDatabase(name string) grant {
	scope := " ON " + identifier(name) + ".*"
	return grant{text: "ALL" + scope, asked: writerPrivileges + scope}
}

func onSystemTable(name string) grant {
	return grant{text: "SELECT ON system." + name, systemTable: "system." + name}
}

func (g grant) onlyForMaintenance() grant {
	g.forMaintenance = true
	return g
}

func (d *doctor) writerGrants(cluster *database.Cluster) []grant {
	var grants []grant
	for _, name := range cluster.Databases() {
		grants = append(grants, onDatabase(name))
	}
	grants = append(grants,
		grant{text: "TABLE ENGINE ON *", asked: "TABLE ENGINE ON MergeTree"},
		onSystemTable("numbers"),
		onSystemTable("disks"),
		onSystemTable("parts"),
		grant{text: "CREATE TEMPORARY TABLE ON *.*", asked: "CREATE TEMPORARY TABLE ON *.*"},
		onSystemTable("detached_parts").onlyForMaintenance(),
		onSystemTable("processes").onlyForMaintenance(),
	)
	if d.Database.Cluster == "" {
		return append(grants, onDatabase(cluster.Name()+"_restore").onlyForMaintenance())
	}
	return append(grants,
		grant{text: "REMOTE ON *.*", asked: "REMOTE ON *.*"},
		onSystemTable("macros"),
		onSystemTable("replicas"),
	)
}

func (g grant) isHeld(ctx context.Context, s server) (bool, error) {
	if g.systemTable == "" {
		return database.HasGrant(ctx, s.system, g.asked)
	}
	// Some servers let everyone read these, so only a query can tell.
	err := s.system.Exec(ctx, "SELECT * FROM "+g.systemTable+" LIMIT 0")
	if database.IsDenied(err) {
		return false, nil
	}
	return err == nil, err
}

func (d *doctor) checkGrants(ctx context.Context, s server) (found []finding, err error) {
	var user string
	var readOnly bool
	err = s.system.QueryRow(ctx, `SELECT currentUser(), toBool(getSetting('readonly'))`).Scan(&user, &readOnly)
	if err != nil {
		return nil, err
	}
	if readOnly {
		return []finding{warn("The user "+user+" may only read, so it can run only the query role.",
			"Run doctor as the processors' user too.")}, nil
	}

	var forRoles, forMaintenance []string
	tooOld := false
	for _, g := range d.writerGrants(s.cluster) {
		held, err := g.isHeld(ctx, s)
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			tooOld = true
		case err != nil:
			return nil, err
		case !held && g.forMaintenance:
			forMaintenance = append(forMaintenance, g.statement(user))
		case !held:
			forRoles = append(forRoles, g.statement(user))
		}
	}
	if len(forRoles) > 0 {
		found = append(found, fail("The user "+user+" lacks grants that a processor needs.",
			strings.Join(forRoles, " ")))
	}
	if len(forMaintenance) > 0 {
		found = append(found, warn("The user "+user+" lacks grants that the maintenance commands need.",
			strings.Join(forMaintenance, " ")))
	}
	if tooOld {
		found = append(found, skip("This server has no CHECK GRANT, so only the grants on system tables are checked."))
	}
	if len(found) == 0 {
		found = append(found, pass("The user "+user+" has the grants that Rollcall needs."))
	}
	return found, nil
}

func (g grant) statement(user string) string {
	return "GRANT " + g.text + " TO " + identifier(user) + ";"
}

var plainIdentifier = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// identifier quotes a name only if it must, as people read these statements.
func identifier(name string) string {
	if plainIdentifier.MatchString(name) {
		return name
	}
	return database.Quoted(name)
}
