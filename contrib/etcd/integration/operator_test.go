package integration_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
)

// renewing is short enough to wait for a renewal, and gives it four seconds on a busy machine.
var renewing = etcd.WithTTL(9 * time.Second)

// A tap wraps each renewal of a client.
type tap struct {
	clientv3.Lease
	around func(ctx context.Context, renew func() error) error
}

func (t tap) KeepAliveOnce(ctx context.Context, id clientv3.LeaseID) (response *clientv3.LeaseKeepAliveResponse, err error) {
	err = t.around(ctx, func() (err error) {
		response, err = t.Lease.KeepAliveOnce(ctx, id)
		return err
	})
	return response, err
}

// A tenant is a process that holds the mutex "m", and shows how its renewals fare.
type tenant struct {
	*rig
	session  *etcd.Session
	holder   *handle
	outcomes chan error
}

func (r *rig) tenant(client *clientv3.Client) *tenant {
	t := &tenant{rig: r, outcomes: make(chan error)}
	client.Lease = tap{client.Lease, func(_ context.Context, renew func() error) error {
		err := renew()
		select {
		case t.outcomes <- err:
		default:
		}
		return err
	}}
	t.session = r.sessionOn(client, renewing)
	t.holder = keep(r, t.session.Semaphore("m", 1).Permit(1))
	return t
}

// awaitRenewal waits for a renewal that ends with want, and fails if the holder is lost first.
func (t *tenant) awaitRenewal(want error) {
	t.Helper()
	for {
		select {
		case err := <-t.outcomes:
			if errors.Is(err, want) {
				return
			}
		case <-t.holder.Lost():
			require.FailNow(t, "the holder was lost", "%v", t.holder.Err())
		case <-t.ctx.Done():
			require.FailNow(t, "no renewal ended as expected", "want %v", want)
		}
	}
}

// carriesOn checks that the lease is renewed, and that the seat can be handed over.
func (t *tenant) carriesOn() {
	t.Helper()
	t.awaitRenewal(nil)
	next := t.queue(t.session.Semaphore("m", 1).Permit(1), 2)
	require.NoError(t, t.holder.Close())
	require.NoError(t, t.granted(next).Close())
}

func (r *rig) addLearner() (*embedded.Member, *proxy) {
	learner := keep(r, embedded.Learner(r.members, r.admin)).Value()
	return learner, newProxy(r, learner.Addr())
}

func TestAHolderOutlastsTheReplacementOfAMember(t *testing.T) {
	r := newRig(t, 1)
	learner, door := r.addLearner()
	oldID, newID := r.status(r.members[0]).Header.MemberId, r.status(learner).Header.MemberId
	tenant := r.tenant(r.client([]*proxy{r.doors[0], door}))
	tenant.awaitRenewal(rpctypes.Error(rpctypes.ErrGRPCNotSupportedForLearner))

	_, err := r.admin.MemberPromote(r.ctx, newID)
	for errors.Is(err, rpctypes.ErrMemberLearnerNotReady) {
		_, err = r.admin.MemberPromote(r.ctx, newID)
	}
	require.NoError(t, err)
	successor := r.client([]*proxy{door})
	for r.status(learner).IsLearner {
		r.must(r.admin.Put(r.ctx, "/unrelated", "")) // which needs the new member's vote
	}
	r.must(r.admin.MoveLeader(r.ctx, newID))
	r.admin = successor
	r.must(r.admin.MemberRemove(r.ctx, oldID))
	r.members[0].Stop() // the etcd command exits by itself, but an embedded server keeps its connections
	tenant.carriesOn()
}

func TestAHolderWithAPasswordOutlastsALearner(t *testing.T) {
	r := newRig(t, 1, cheapPasswords)
	_, door := r.addLearner()
	r.addUsers()
	r.enableAuth()
	client := r.clientAs("app", r.doors)
	tenant := r.tenant(client)
	client.SetEndpoints(r.doors[0].Addr().String(), door.Addr().String())
	tenant.awaitRenewal(nil)
	tenant.carriesOn()
}

func TestAHolderWithAPasswordOutlastsASilentEndpoint(t *testing.T) {
	r := newRig(t, 1, cheapPasswords)
	r.addUsers()
	r.enableAuth()
	silent := newProxy(t, r.members[0].Addr())
	tenant := r.tenant(r.clientAs("app", []*proxy{r.doors[0], silent}))
	tenant.awaitRenewal(nil)
	silent.freeze(true, true)
	tenant.awaitRenewal(nil)
	silent.freeze(false, false)
	tenant.carriesOn()
}

func cheapPasswords(c *embed.Config) { c.BcryptCost = 4 }

// addUsers adds root, and app, who may use only the default prefix.
func (r *rig) addUsers() {
	for _, name := range []string{"root", "app"} {
		r.must(r.admin.UserAdd(r.ctx, name, password))
		r.must(r.admin.RoleAdd(r.ctx, name))
		r.must(r.admin.UserGrantRole(r.ctx, name, name))
	}
	r.must(r.admin.RoleGrantPermission(r.ctx, "app", "/tenure/", clientv3.GetPrefixRangeEnd("/tenure/"), clientv3.PermissionType(clientv3.PermReadWrite)))
}

func (r *rig) enableAuth() {
	r.must(r.admin.AuthEnable(r.ctx))
	r.admin = r.clientAs("root", r.doors)
}

func TestAHolderOutlastsAuthenticationBeingTurnedOnAndOff(t *testing.T) {
	r := newRig(t, 1, cheapPasswords)
	r.addUsers()
	tenant := r.tenant(r.clientAs("app", r.doors))
	r.enableAuth()
	tenant.awaitRenewal(nil)
	r.must(r.admin.AuthDisable(r.ctx))
	tenant.carriesOn()
}

func TestAHolderOutlastsAPasswordThatIsWrongForAMoment(t *testing.T) {
	r := newRig(t, 1, cheapPasswords)
	r.addUsers()
	r.enableAuth()
	tenant := r.tenant(r.clientAs("app", r.doors))
	r.must(r.admin.UserChangePassword(r.ctx, "app", "another"))
	tenant.awaitRenewal(rpctypes.ErrAuthFailed)
	r.must(r.admin.UserChangePassword(r.ctx, "app", password))
	tenant.carriesOn()
}

func TestAHolderOutlastsARoleThatIsMissingForAMoment(t *testing.T) {
	r := newRig(t, 1, cheapPasswords)
	r.addUsers()
	r.enableAuth()
	tenant := r.tenant(r.clientAs("app", r.doors))
	released := keep(t, tenant.session.Semaphore("other", 1).Permit(1))
	r.must(r.admin.UserRevokeRole(r.ctx, "app", "app"))
	require.ErrorIs(t, released.Close(), rpctypes.ErrPermissionDenied)
	select {
	case err := <-tenant.outcomes:
		t.Log("a renewal without the role:", err) // whether it needs one depends on etcd's release
	case <-tenant.holder.Lost():
	}
	require.NoError(t, tenant.holder.Err())
	r.must(r.admin.UserGrantRole(r.ctx, "app", "app"))
	r.awaitKeys(1)
	tenant.carriesOn()
}

// alarm raises an alarm, and returns the function that clears it.
func (r *rig) alarm(kind pb.AlarmType) (disarm func()) {
	member := r.status(r.members[0]).Header.MemberId
	r.must(pb.NewMaintenanceClient(r.admin.ActiveConnection()).Alarm(r.ctx, &pb.AlarmRequest{Action: pb.AlarmRequest_ACTIVATE, MemberID: member, Alarm: kind}))
	return func() { r.must(r.admin.AlarmDisarm(r.ctx, &clientv3.AlarmMember{MemberID: member, Alarm: kind})) }
}

func TestARequestCancelledInFlightDuringASpaceAlarmFreesItsSeatAndNoOther(t *testing.T) {
	r := newRig(t, 1)
	ctx, cancel := context.WithCancel(r.ctx)
	var armed atomic.Bool
	var disarm func()
	var deliverAgain func() error
	tenant := r.tenant(r.client(r.doors, interceptWrite(&armed, func(send func() error) error {
		require.NoError(t, send())
		disarm, deliverAgain = r.alarm(pb.AlarmType_NOSPACE), send
		cancel()
		return status.FromContextError(context.Canceled).Err()
	})))
	other := tenant.session.Semaphore("other", 1).Permit(1)

	armed.Store(true)
	require.ErrorIs(t, tenure.Use(ctx, other, nop), context.Canceled)
	tenant.awaitRenewal(nil)
	require.Len(t, r.keys(), 1)
	require.ErrorIs(t, tenure.Use(r.ctx, other, nop), rpctypes.ErrNoSpace)

	fence := r.admin.Watch(r.ctx, "/tenure/v1/fence/", clientv3.WithPrefix(), clientv3.WithRev(1))
	disarm()
	require.NotEmpty(t, (<-fence).Events)
	require.NoError(t, deliverAgain())
	require.Len(t, r.keys(), 1)
	tenant.carriesOn()
}

func TestAReleaseDuringACorruptionAlarmIsFinishedAfterIt(t *testing.T) {
	r := newRig(t, 1)
	tenant := r.tenant(r.client(r.doors))
	released := keep(t, tenant.session.Semaphore("other", 1).Permit(1))
	disarm := r.alarm(pb.AlarmType_CORRUPT)
	require.ErrorIs(t, released.Close(), rpctypes.ErrCorrupt)
	tenant.awaitRenewal(nil)
	disarm()
	r.awaitKeys(1)
	tenant.carriesOn()
}

func TestAHolderOutlastsRepliesThatComeOnlyAfterTheNextRenewalIsSent(t *testing.T) {
	r := newRig(t, 1)
	client := r.client(r.doors)
	held := make(chan struct{})
	client.Lease = tap{client.Lease, func(ctx context.Context, renew func() error) error {
		select {
		case <-held: // lets the reply to the previous renewal through
		default:
		}
		err := renew()
		select {
		case held <- struct{}{}:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}}
	tenant := r.tenant(client)
	for range 3 {
		tenant.awaitRenewal(nil)
	}
	assert.NoError(t, tenant.holder.Close())
}
