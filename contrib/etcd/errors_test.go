package etcd_test

import (
	"context"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure"
)

// passing are the errors that another try, perhaps on another member, gets past.
var passing = []error{
	rpctypes.ErrGRPCNotSupportedForLearner, rpctypes.ErrGRPCNotCapable, rpctypes.ErrGRPCNotLeader,
	rpctypes.ErrGRPCNoLeader, rpctypes.ErrGRPCLeaderChanged, rpctypes.ErrGRPCStopped,
	rpctypes.ErrGRPCTimeout, rpctypes.ErrGRPCTimeoutDueToLeaderFail, rpctypes.ErrGRPCTimeoutDueToConnectionLost,
	rpctypes.ErrGRPCTimeoutWaitAppliedIndex, rpctypes.ErrGRPCRequestTooManyRequests, rpctypes.ErrGRPCLeaseExist,
	rpctypes.ErrGRPCCanceled, rpctypes.ErrGRPCDeadlineExceeded, io.EOF,
	status.Error(codes.Unknown, "not a primary lessor"),
	status.Error(codes.Unavailable, "the connection broke"),
	status.Error(codes.Internal, "the stream was reset"),
}

// lasting are the errors that stay until an operator acts. The last two come from proxies.
var lasting = []error{
	rpctypes.ErrGRPCPermissionDenied, rpctypes.ErrGRPCAuthFailed, rpctypes.ErrGRPCUserEmpty,
	rpctypes.ErrGRPCInvalidAuthToken, rpctypes.ErrGRPCAuthOldRevision,
	rpctypes.ErrGRPCNoSpace, rpctypes.ErrGRPCCorrupt,
	rpctypes.ErrGRPCRequestTooLarge, rpctypes.ErrGRPCTooManyOps, rpctypes.ErrGRPCLeaseTTLTooLarge,
	status.Error(codes.Unimplemented, "unknown service"),
	status.Error(codes.NotFound, "no route"),
}

func forEach(t *testing.T, errs []error, test func(*rig, error)) {
	for _, err := range errs {
		withRig(t, rpctypes.ErrorDesc(err), func(r *rig) { test(r, err) })
	}
}

func TestAHolderOutlastsRenewalsThatFailForAWhile(t *testing.T) {
	forEach(t, slices.Concat(passing, lasting), func(r *rig, err error) {
		h := r.hold("m")
		refused := r.refuse(err, callRenew)
		r.keeps(h, ttl*7/10)
		assert.Greater(r, refused.Load(), int64(8), "a failure is tried again sooner than silence")
		r.intercept(nil)
		r.keeps(h, 3*ttl)
	})
}

func TestAHolderOutlastsFailedWatchesAndReadsAndThenSeesWhatItMissed(t *testing.T) {
	forEach(t, slices.Concat(passing, lasting), func(r *rig, err error) {
		for _, kinds := range [][]call{{callRead}, {callRead, callWatch}} {
			kept, deleted := r.hold(fmt.Sprint("kept", kinds)), r.hold("deleted")
			_, deleteErr := r.client.Delete(r.Context(), r.keyNames()[0])
			require.NoError(r, deleteErr)
			r.refuse(err, kinds...)
			r.keeps(kept, 3*ttl)
			r.intercept(nil)
			assert.Less(r, r.loses(deleted), time.Second)
			r.keeps(kept, ttl)
		}
	})
}

func TestAHolderThatMayNotReadStillHearsOfADelete(t *testing.T) {
	bubble(t, func(r *rig) {
		h := r.hold("m")
		r.keeps(h, time.Second)
		r.refuse(rpctypes.ErrGRPCPermissionDenied, callRead, callWatch)
		_, err := r.client.Delete(r.Context(), r.keyNames()[0])
		require.NoError(r, err)
		assert.Zero(r, r.loses(h))
		assert.ErrorContains(r, h.Err(), "key was deleted")
	})
}

func TestAHolderIgnoresTheLateNewsThatAnEarlierKeyOfItsNameWasDeleted(t *testing.T) {
	bubble(t, func(r *rig) {
		require.NoError(r, r.hold("m").Close())
		h := r.hold("m")
		r.keeps(h, time.Second)
		key := r.keyNames()[0]
		r.mu.Lock()
		r.announceLocked(key, h.Value().Token-1)
		r.mu.Unlock()
		r.keeps(h, ttl)
	})
}

func TestAFailedReleaseCostsNoOtherHolderItsSeat(t *testing.T) {
	forEach(t, slices.Concat(passing, lasting), func(r *rig, err error) {
		kept, released := r.hold("kept"), r.hold("released")
		r.refuse(err, callDelete)
		require.ErrorContains(r, released.Close(), "not confirmed")
		r.keeps(kept, 3*ttl)
		require.Len(r, r.keyNames(), 2)
		r.intercept(nil)
		r.keeps(kept, time.Second)
		assert.Equal(r, []string{"/tenure/v1/semaphore/kept/1/1-1"}, r.keyNames())
	})
}

func TestRefusedReleasesTakeTurnsToTryAgain(t *testing.T) {
	bubble(t, func(r *rig) {
		kept := r.hold("kept")
		refused := r.refuse(rpctypes.ErrGRPCCorrupt, callDelete)
		for i := range 100 {
			require.ErrorIs(r, r.hold(fmt.Sprint(i)).Close(), rpctypes.ErrCorrupt)
		}
		r.keeps(kept, time.Second)
		refused.Store(0)
		r.keeps(kept, time.Minute)
		assert.EqualValues(r, 120, refused.Load())
		r.intercept(nil)
		r.keeps(kept, time.Second)
		assert.Len(r, r.keyNames(), 1)
	})
}

func TestARequestWaitsOutAPassingError(t *testing.T) {
	forEach(t, passing, func(r *rig, err error) {
		for _, kind := range []call{callGrant, callWrite} {
			refused := r.refuse(err, kind)
			time.AfterFunc(ttl, func() { r.intercept(nil) })
			r.hold(string(kind))
			assert.Positive(r, refused.Load())
		}
	})
}

func TestARequestIsToldOfALastingErrorAtOnce(t *testing.T) {
	forEach(t, lasting, func(r *rig, err error) {
		for _, kind := range []call{callGrant, callWrite} {
			refused := r.refuse(err, kind)
			ctx, cancel := context.WithTimeout(r.Context(), ttl)
			_, got := tenure.Open(ctx, r.permit("m"))
			cancel()
			require.ErrorIs(r, got, rpctypes.Error(err))
			assert.EqualValues(r, 1, refused.Load())
		}
	})
}

func TestALeaseThatCannotBeRevokedIsReported(t *testing.T) {
	bubble(t, func(r *rig) {
		require.NoError(r, r.hold("m").Close())
		r.refuse(rpctypes.ErrGRPCCorrupt, callRevoke)
		assert.ErrorContains(r, r.session.Close(), "left to expire")
	})
}
