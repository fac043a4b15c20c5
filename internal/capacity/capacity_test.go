package capacity_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/capacity"
	"github.com/tenure/tenure/internal/minheap"
)

var (
	waits    = capacity.Request{Waits: true, UnusedSince: math.MaxInt64}
	failFast = capacity.Request{UnusedSince: math.MaxInt64}
)

// A table records what a Limit tells its members.
type table struct {
	*capacity.Limit
	events []string
}

type member struct {
	*capacity.Ticket
	table           *table
	name            string
	started, ending bool
	refused, held   bool
	used            time.Duration
	spares          *member
}

func (m *member) note(what string) { m.table.events = append(m.table.events, what+" "+m.name) }

func (m *member) Start()    { m.started = true; m.note("start") }
func (m *member) TurnAway() { m.refused = true; m.note("refuse") }

func (m *member) MayEvict(victim capacity.Member) bool { return victim != capacity.Member(m.spares) }

func (m *member) Evict(lastUse minheap.Rank) bool {
	switch {
	case m.held:
	case m.used > lastUse.At:
		m.idleSince(m.used)
	default:
		m.ending = true
		m.note("evict")
	}
	return m.ending
}

func (m *member) idleSince(at time.Duration) *member {
	m.used, m.held = at, false
	m.Idle(minheap.Rank{At: at})
	return m
}

func (tb *table) ask(name string, r capacity.Request) *member {
	m := &member{table: tb, name: name}
	m.Ticket = tb.NewTicket(m, r)
	m.Ask()
	return m
}

// full returns a table with a member for each name, and no more room.
func full(names ...string) (*table, []*member) {
	tb := &table{Limit: capacity.New(len(names))}
	var members []*member
	for _, name := range names {
		members = append(members, tb.ask(name, waits))
	}
	tb.settle()
	return tb, members
}

// settle returns what has happened since its last call.
func (tb *table) settle() []string {
	tb.Settle()
	events := tb.events
	tb.events = nil
	return events
}

func TestRoomThatIsReturnedIsNotGivenOutBeforeSettle(t *testing.T) {
	tb, m := full("a")
	tb.ask("b", waits)
	m[0].Return()
	require.Empty(t, tb.events)
	assert.Equal(t, []string{"start b"}, tb.settle())
}

func TestARefreshIsEvictedInItsTurnButNotByARequestThatSparesRefreshes(t *testing.T) {
	tb, m := full("old", "refresh", "recent", "newest")
	for i := range m {
		m[i].idleSince(time.Duration(i))
	}
	m[1].Refreshing(minheap.Rank{At: 1})
	sparing := capacity.Request{UnusedSince: math.MaxInt64, SparesRefreshes: true}
	for _, r := range []capacity.Request{sparing, sparing, failFast, failFast} {
		tb.ask("x", r)
	}
	assert.Equal(t, []string{"evict old", "evict recent", "evict refresh", "evict newest"}, tb.settle())
}

func TestFreeRoomGoesToWhoeverHasWaitedLongest(t *testing.T) {
	tb, m := full("a")
	leaver := tb.ask("leaver", waits)
	tb.ask("first", waits)
	require.Empty(t, tb.settle())
	leaver.Return()
	m[0].Return()
	tb.ask("newcomer", waits)
	assert.Equal(t, []string{"start first"}, tb.settle())
}

func TestTheVictimIsTheOneThatHasReallyBeenIdleLongest(t *testing.T) {
	tb, m := full("held", "used since", "busy", "idle", "younger")
	for i := range m {
		m[i].idleSince(time.Duration(i))
	}
	m[0].held, m[1].used = true, 10
	m[2].Busy()
	tb.ask("x", waits)
	tb.ask("y", waits)
	tb.ask("z", waits)
	tb.ask("too many", failFast)
	assert.Equal(t, []string{"evict idle", "evict younger", "evict used since", "refuse too many"}, tb.settle())
}

func TestTheRoomOfAVictimGoesToTheOneWhoEvictedIt(t *testing.T) {
	tb, m := full("slow", "quick")
	m[0].idleSince(1)
	m[1].idleSince(2)
	tb.ask("unlucky", waits)
	tb.ask("lucky", waits)
	tb.settle()
	m[1].Return()
	assert.Equal(t, []string{"start lucky"}, tb.settle())
}

func TestAMemberThatBecomesIdleIsEvictedForTheFirstInLine(t *testing.T) {
	tb, m := full("a")
	tb.ask("first", waits)
	tb.ask("second", waits)
	tb.settle()
	m[0].idleSince(1)
	require.Equal(t, []string{"evict a"}, tb.settle())
	m[0].Return()
	assert.Equal(t, []string{"start first"}, tb.settle())
}

func TestARequestCanSpareMembers(t *testing.T) {
	tb, m := full("own", "old", "recent")
	for i := range m {
		m[i].idleSince(time.Duration(i))
	}
	for _, name := range []string{"x", "y"} {
		sparing := &member{table: tb, name: name, spares: m[0]}
		sparing.Ticket = tb.NewTicket(sparing, capacity.Request{UnusedSince: 1})
		sparing.Ask()
	}
	require.Equal(t, []string{"evict old", "refuse y"}, tb.settle())
	tb.ask("z", failFast)
	assert.Equal(t, []string{"evict own"}, tb.settle(), "one that was spared keeps its place")
}

func TestRoomThatIsAboutToBeFreeCanBeClaimedOnce(t *testing.T) {
	for name, end := range map[string]func(*table, *member){
		"it ends by itself": func(_ *table, m *member) { m.Ending() },
		"its evictor leaves": func(tb *table, _ *member) {
			evictor := tb.ask("evictor", waits)
			tb.settle()
			evictor.Return()
		},
	} {
		t.Run(name, func(t *testing.T) {
			tb, m := full("a")
			end(tb, m[0].idleSince(1))
			tb.ask("x", failFast)
			tb.ask("y", failFast)
			require.Equal(t, []string{"refuse y"}, tb.settle())
			m[0].Return()
			assert.Equal(t, []string{"start x"}, tb.settle())
		})
	}
}

func TestHurryEvictsOneMore(t *testing.T) {
	tb, m := full("a", "b", "c")
	for i := range m {
		m[i].idleSince(time.Duration(i))
	}
	x := tb.ask("x", waits)
	tb.settle()
	x.Hurry()
	x.Hurry()
	require.Equal(t, []string{"evict b"}, tb.settle())
	m[1].Return()
	assert.Equal(t, []string{"start x"}, tb.settle())
}

func TestTheLimitHoldsAndNoRoomIsWasted(t *testing.T) {
	const size = 3
	random := rand.New(rand.NewPCG(1, 2))
	tb := &table{Limit: capacity.New(size)}
	var members []*member
	for step := range 20_000 {
		if len(members) < 8 {
			members = append(members, tb.ask(strconv.Itoa(step), []capacity.Request{waits, failFast}[random.IntN(2)]))
			tb.settle()
		}
		m := members[random.IntN(len(members))]
		switch action := random.IntN(5); {
		case action == 0 || m.refused:
			m.Return()
			members = slices.DeleteFunc(members, func(other *member) bool { return other == m })
		case !m.started:
			m.Hurry()
		case m.ending:
		case action == 1:
			m.ending = true
			m.Ending()
		case action == 2:
			m.held = true
		default:
			m.idleSince(time.Duration(step))
		}
		tb.settle()

		started, waiting := 0, 0
		for _, m := range members {
			if m.started {
				started++
			} else if !m.refused {
				waiting++
			}
		}
		require.Equal(t, started, tb.Taken())
		require.True(t, started == size || started < size && waiting == 0, "%d started, %d waiting", started, waiting)
	}
}
