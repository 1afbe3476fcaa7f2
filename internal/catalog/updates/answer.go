package updates

import (
	"slices"
	"unsafe"

	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Answer is a response, and what is stored about how it came to be. The zero value is ready,
// and allocates nothing once it is warm. Its contents are valid until the next Build.
type Answer struct {
	Response omaha.Response
	// Verdicts has one for each app of the request.
	Verdicts []Verdict

	cohorts   []byte
	manifests []omaha.Manifest
}

// Verdict is what the catalog made of one app of a request.
type Verdict struct {
	// Status and Reason are set if the app has an update check. Status is the app's, unless that is ok.
	Status string
	Reason Reason
	// Release is the version that is offered. For Flatcar's events, which name none, it is the one that would be.
	Release string
	// AP is what the record holds as the app's ap, so that the counts see the channel that the catalog saw.
	// It is the ap that was sent, unless a tag or one of the app's channel aliases names the channel.
	AP string
}

// anyApp stands in for every app when there is no catalog.
var anyApp = &app{}

// Build mirrors each app of req, and each of its children.
func (ans *Answer) Build(s *Section, req *omaha.Request, at *Moment) {
	n := len(req.Apps)
	ans.Response = omaha.Response{
		Format: req.Format, Protocol: req.Protocol, DayStart: at.DayStart,
		Server: "prod", // Chrome on iOS accepts no other.
		Apps:   slices.Grow(ans.Response.Apps[:0], n)[:n],
	}
	ans.Verdicts, ans.cohorts = slices.Grow(ans.Verdicts[:0], n)[:n], ans.cohorts[:0]
	ans.manifests = ans.manifests[:0]
	for i := range req.Apps {
		in, out := &req.Apps[i], &ans.Response.Apps[i]
		*out = omaha.AppResponse{ID: in.ID, Status: omaha.StatusOK, Replies: out.Replies[:0]}
		a, status, reason := s.admit(in)
		if a == nil {
			out.Status = status
			ans.Verdicts[i] = Verdict{Status: status, Reason: reason, AP: s.channelAttributes(req, in).AP}
			continue
		}
		check := omaha.Reply{Action: omaha.ActionUpdateCheck, Status: omaha.StatusNoUpdate}
		ans.Verdicts[i] = Verdict{Status: check.Status, Reason: NoCatalog}
		if a != anyApp && (in.HasUpdateCheck || in.HasPing || in.MachineID != "") {
			c := a.describe(req, in, at)
			ans.Verdicts[i] = ans.answerCheck(a, &c, &check)
			ans.setCohort(out, a, &c)
		}
		ans.Verdicts[i].AP = a.channelAttributes(req, in).AP
		keepGupdateToken(req, in, &check)
		a.replyToActions(out, in, &check)
	}
}

// admit returns the app, or the status and the reason with which it is turned away.
func (s *Section) admit(in *omaha.App) (*app, string, Reason) {
	if in.ID == "" {
		return nil, omaha.StatusInvalidAppID, UnknownApp
	}
	if s == nil {
		return anyApp, "", ""
	}
	switch a := s.find(in.ID); {
	case a == nil:
		return nil, omaha.StatusUnknownApplication, UnknownApp
	case a.status != "":
		return nil, a.status, StatusIsFixed
	case in.HasUpdateCheck && !a.tokens.allow(in.UpdateCheck.Token):
		return nil, omaha.StatusRestricted, NoToken
	default:
		return a, "", ""
	}
}

func (ans *Answer) answerCheck(a *app, c *client, reply *omaha.Reply) Verdict {
	d := a.decide(c)
	reply.Status, reply.Extra = d.status, a.attributes
	if d.release == nil {
		if d.status != omaha.StatusNoUpdate {
			reply.ErrorURL = a.errorURL
		}
		return Verdict{Status: d.status, Reason: d.reason}
	}
	reply.Update, reply.Token, reply.Extra = d.release.formFor(c), d.release.downloadToken, d.release.attributes
	if d.reason == Rollback && (c.form() == family.ChromeOSForm || c.form() == family.FlatcarForm) {
		reply.Extra = d.release.rollbackAttributes
	}
	start := len(ans.manifests)
	ans.manifests = a.appendManifests(ans.manifests, c, &d)
	reply.Manifests = ans.manifests[start:]
	return Verdict{Status: d.status, Reason: d.reason, Release: d.release.version}
}

// setCohort leaves a cohort from elsewhere as it is, unless the catalog has cohorts for the app.
func (ans *Answer) setCohort(out *omaha.AppResponse, a *app, c *client) {
	name := WithoutBucket(c.app.Cohort)
	out.Experiments = a.experiments
	if !fitsCohort(name) || len(a.cohorts) > 0 {
		name = ""
	}
	out.CohortName.Set = len(a.cohorts) > 0
	if c.cohort != nil {
		name, out.CohortName.Value, out.Experiments = c.cohort.id, c.cohort.name, c.cohort.experiments
		out.CohortHint = omaha.Text{Value: c.hint, Set: c.hint != ""}
	}
	if c.carries == noBucket {
		out.Cohort = omaha.Text{Value: name, Set: len(a.cohorts) > 0}
		return
	}
	start := len(ans.cohorts)
	ans.cohorts = appendBucket(append(ans.cohorts, name...), c.carries)
	out.Cohort = omaha.Text{Value: unsafe.String(&ans.cohorts[start], len(ans.cohorts)-start), Set: true}
}

func (a *app) replyToActions(out *omaha.AppResponse, in *omaha.App, check *omaha.Reply) {
	data := in.Data
	for _, action := range in.Actions {
		switch action {
		case omaha.ActionPing, omaha.ActionEvent:
			out.Replies = append(out.Replies, omaha.Reply{Action: action, Status: omaha.StatusOK})
		case omaha.ActionUpdateCheck:
			out.Replies = append(out.Replies, *check)
		case omaha.ActionData:
			out.Replies, data = append(out.Replies, a.answerData(&data[0])), data[1:]
		case omaha.ActionUnknown:
			out.Replies = append(out.Replies, omaha.Reply{Action: action, Status: omaha.StatusError})
		}
	}
}
