package decode

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

func decodeAll(t testing.TB, values ...[]byte) *Batch {
	t.Helper()
	batch := NewBatch(time.UTC, 0)
	for i, value := range values {
		if err := batch.Add(int64(i), time.Unix(0, 0), value); err != nil {
			t.Fatal(err)
		}
	}
	return batch
}

// fillAtRandom sets about half of a message's fields, going by its descriptor, so that no new field can be missed.
func fillAtRandom(m protoreflect.Message, random *rand.Rand) {
	texts := []string{"", "0", "uid", "{A}", "a", "{4AA2CF57-B91E-4523-849C-9736C1685BB4}", string(make([]byte, 200))}
	numbers := []int64{math.MinInt64, -2, -1, 0, 1, 3, 7008, math.MaxInt32 + 1}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		n := numbers[random.IntN(len(numbers))]
		switch kind := field.Kind(); {
		case field.IsList():
			for range random.IntN(3) {
				fillAtRandom(m.Mutable(field).List().AppendMutable().Message(), random)
			}
		case random.IntN(2) == 0:
		case kind == protoreflect.MessageKind:
			fillAtRandom(m.Mutable(field).Message(), random)
		case kind == protoreflect.StringKind:
			m.Set(field, protoreflect.ValueOfString(texts[random.IntN(len(texts))]))
		case kind == protoreflect.BoolKind:
			m.Set(field, protoreflect.ValueOfBool(true))
		case kind == protoreflect.EnumKind:
			m.Set(field, protoreflect.ValueOfEnum(protoreflect.EnumNumber(random.IntN(3))))
		case kind == protoreflect.Sint64Kind:
			m.Set(field, protoreflect.ValueOfInt64(n))
		default:
			m.Set(field, protoreflect.ValueOfInt32(int32(n)))
		}
	}
}

func randomRecord(random *rand.Rand) *record.Record {
	r := &record.Record{
		Omaha: new(record.Omaha), ReceivedAt: random.Int64N(4e15),
		Part: random.Uint32N(3), MoreParts: random.IntN(2) == 0, CutValues: random.Uint32N(300),
	}
	if random.IntN(4) == 0 {
		r.Import = &record.Import{CapturedAt: random.Uint32(), IdHigh: random.Uint64(), IdLow: random.Uint64()}
	}
	fillAtRandom(r.Omaha.ProtoReflect(), random)
	return r
}

func numberOf(n *int64) Number {
	if n == nil {
		return Number{}
	}
	return Number{Value: int32(min(max(*n, math.MinInt32), math.MaxInt32)), Set: true}
}

// difference compares m with what the generated decoder made of the same record.
func difference(m *Message, want *record.Record) error {
	got := fmt.Sprint(m.Source, m.Sequence, m.Part, m.MoreParts, m.CutValues, m.Received)
	if got != fmt.Sprint(want.Source, want.Sequence, want.Part, want.MoreParts, want.CutValues,
		Storable(time.UnixMicro(want.ReceivedAt))) || !proto.Equal(m.Import, want.Import) {
		return fmt.Errorf("the envelope is %s, with the import %v", got, m.Import)
	}

	req := proto.CloneOf(want.Omaha)
	var wantID seen.ID
	if !ident.Blank(req.RequestId) {
		wantID = seen.RequestID(req.RequestId, want.Part)
	}
	session, err := uuid.Parse(req.SessionId)
	if err != nil {
		session = uuid.Nil
	}
	if m.RequestID.ID != wantID || m.Session != session || len(m.Apps) != len(req.Apps) ||
		!proto.Equal(m.Hardware, req.Hardware) || !proto.Equal(m.Headers, req.Headers) {
		return fmt.Errorf("the request's own fields are %+v", m)
	}
	for i, app := range req.Apps {
		if err := appDifference(&m.Apps[i], app, req); err != nil {
			return fmt.Errorf("app %d: %w", i, err)
		}
	}
	req.RequestId, req.SessionId, req.UserId, req.Hardware, req.Headers, req.Apps = "", "", "", nil, nil, nil
	if !proto.Equal(m.Request, req) {
		return fmt.Errorf("the request's shared fields are %v", m.Request)
	}
	return nil
}

func appDifference(got *App, want *record.App, req *record.Omaha) error {
	var (
		machine   string
		freshness seen.ID
		ping      Ping
	)
	switch {
	case !ident.Blank(want.MachineId):
		machine = ident.Fold(want.MachineId)
	case bytes.EqualFold([]byte(req.Dedup), []byte("uid")) && !ident.Blank(req.UserId):
		machine = ident.Fold(req.UserId)
	case !ident.Blank(want.Ping.GetFreshness()):
		freshness = seen.Freshness(ident.Fold(want.Id), want.Ping.Freshness)
	}
	if p := want.Ping; p != nil {
		ping = Ping{true, p.Active, numberOf(p.Rd), numberOf(p.R), numberOf(p.Ad), numberOf(p.A)}
	}
	if got.MachineID != machine || got.Freshness.ID != freshness || got.Ping != ping ||
		got.InstallAge != numberOf(want.InstallAge) || got.InstallDate != numberOf(want.InstallDate) ||
		got.MachineAlias != want.MachineAlias || got.InstallID != want.InstallId || got.BootID != want.BootId ||
		!proto.Equal(&record.App{Events: got.Events}, &record.App{Events: want.Events}) {
		return fmt.Errorf("its own fields are %+v and %+v", got, got.Details)
	}
	if got.Profile.Family != familyOf(req, !ident.Blank(want.MachineId)) {
		return fmt.Errorf("its family is %s", got.Profile.Family.Name)
	}
	want.MachineId, want.MachineAlias, want.InstallId, want.BootId = "", "", "", ""
	want.Ping, want.InstallAge, want.InstallDate, want.Events = nil, nil, nil, nil
	if !proto.Equal(got.Profile.App, want) {
		return fmt.Errorf("its profile is %v", got.Profile.App)
	}
	return nil
}

func TestItAgreesWithTheGeneratedDecoder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var records []*record.Record
	for range 1000 {
		r := randomRecord(random)
		twin := proto.CloneOf(r) // It shares the profiles, except where a machine id changes the family.
		for _, app := range twin.Omaha.Apps {
			app.MachineId = fmt.Sprint(random.IntN(2))
			app.InstallAge = new(random.Int64N(9))
		}
		records = append(records, r, twin)
	}
	batch := decodeAll(t, recordtest.Encode(records...)...)
	for i, want := range records {
		if err := difference(&batch.Messages[i], want); err != nil {
			t.Fatalf("record %v: %v", want, err)
		}
	}
}

func TestRequestsThatDifferOnlyInIDsAndDaysShareAProfile(t *testing.T) {
	var records []*record.Record
	for i := range int64(100) {
		id := fmt.Sprint("id", i)
		r := recordtest.Omaha(recordtest.Today, id, &record.App{
			Id: "app", Version: fmt.Sprint(i % 2), InstallAge: &i, InstallDate: &i,
			MachineId: id, MachineAlias: id, InstallId: id, BootId: id,
			Ping:   &record.Ping{Rd: &i, Freshness: id},
			Events: []*record.Event{{Total: &i}},
		})
		r.Omaha.SessionId, r.Omaha.UserId = id, id
		r.Omaha.Hardware, r.Omaha.Headers = &record.Hardware{PhysMemory: &i}, &record.Headers{RequestAge: i}
		records = append(records, r)
	}
	if batch := decodeAll(t, recordtest.Encode(records...)...); batch.Profiles != 2 || batch.Apps != 100 {
		t.Errorf("%d profiles for %d apps, want one for each of the two versions", batch.Profiles, batch.Apps)
	}
}

func TestUniqueProfilesWeighMore(t *testing.T) {
	weigh := func(versions int) int {
		var records []*record.Record
		for i := range 100 {
			records = append(records, recordtest.Omaha(recordtest.Today, "", &record.App{Version: fmt.Sprint(i % versions)}))
		}
		return decodeAll(t, recordtest.Encode(records...)...).Weight
	}
	if alike, unique := weigh(1), weigh(100); unique < 2*alike {
		t.Errorf("a batch of unique profiles weighs %d, and one of a single profile %d", unique, alike)
	}
}

func TestARecordOfANewerFormatIsNotTaken(t *testing.T) {
	newer := recordtest.Traffic(1)[0]
	newer = append(newer, byte(recordVersion), 2)
	batch := NewBatch(time.UTC, 0)
	if err := batch.Add(0, time.Now(), newer); !errors.Is(err, record.ErrNewerFormat) || len(batch.Messages)+len(batch.IDs) > 0 {
		t.Errorf("got %v, with %d messages", err, len(batch.Messages))
	}
}

// Any input must give a message. If the generated decoder reads a request in it, its usual encoding must give the same.
func FuzzAdd(f *testing.F) {
	random := rand.New(rand.NewPCG(2, 0))
	for _, value := range recordtest.Encode(append(recordtest.Extremes()[:6], randomRecord(random), randomRecord(random))...) {
		f.Add(value)
		f.Add(value[:len(value)/2])
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		batch := NewBatch(time.UTC, 0)
		if err := batch.Add(0, time.Now(), value); err != nil {
			return
		}
		m := &batch.Messages[0]
		if m.Request == nil && m.Other == nil && m.Undecodable == nil {
			t.Fatal("the message is empty")
		}
		want, err := record.Decode(value)
		if err != nil || m.Request == nil {
			return
		}
		usual, _ := want.MarshalVT()
		if m := &decodeAll(t, usual).Messages[0]; m.Request != nil {
			if err := difference(m, want); err != nil {
				t.Fatal(err)
			}
		}
	})
}
