package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure"
)

const longestBackoff = 500 * time.Millisecond

var backoff = tenure.Exponential(math.MaxInt, 25*time.Millisecond, longestBackoff)

// anonymous is a context without its values, for calls that outlive the request that
// started them or serve other requests too. They must not carry that request's gRPC
// metadata, or show up in its trace.
type anonymous struct{ context.Context }

func (anonymous) Value(any) any  { return nil }
func (anonymous) String() string { return "etcd.WithoutValues" }

// persist calls request until it succeeds, fails for good, or ctx ends. Each call
// has the session's timeout, since the client would wait for ever on one endpoint. The
// client does not repeat a write by itself, so request must be safe to repeat.
func (s *Session) persist(ctx context.Context, request func(context.Context) error) error {
	for next := backoff(); ; {
		bounded, cancel := context.WithTimeout(ctx, s.timeout)
		err := request(bounded)
		cancel()
		if err == nil || ctx.Err() == nil && s.permanent(err) {
			return err
		}
		stopped := pause(ctx, next())
		if stopped != nil {
			return fmt.Errorf("%w (last error: %v)", stopped, err) //nolint:errorlint // to callers this is only a cancellation
		}
	}
}

// commit is persist for a transaction without conditions.
func (s *Session) commit(ctx context.Context, ops ...clientv3.Op) (response *clientv3.TxnResponse, err error) {
	err = s.persist(ctx, func(ctx context.Context) (err error) {
		response, err = s.client.Txn(ctx).Then(ops...).Commit()
		return err
	})
	return response, err
}

// pause waits for d. It returns an error if ctx has ended.
func pause(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err()
	case <-ctx.Done():
		return cmp.Or(ctx.Err(), context.Canceled)
	}
}

// permanent lists the errors that are reported to a waiting caller without another
// try. The others are too many to list: an election or a restart shows up under most
// codes. FailedPrecondition is among them, since it comes from a member that cannot
// serve the call, such as a learner, while another member can.
//
// A permanent error is no reason to give up a seat or a lease.
func (s *Session) permanent(err error) bool {
	if s.client.Ctx().Err() != nil {
		return true
	}
	code := status.Code(err)
	if e, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = e.Code()
	}
	switch code {
	case codes.InvalidArgument, codes.NotFound, codes.PermissionDenied, codes.Unauthenticated,
		codes.OutOfRange, codes.Unimplemented, codes.DataLoss:
		return true
	case codes.ResourceExhausted:
		return !errors.Is(err, rpctypes.ErrTooManyRequests)
	default:
		return false
	}
}
