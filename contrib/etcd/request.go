package etcd

import (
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

var backoff = tenure.Exponential(math.MaxInt, 25*time.Millisecond, 500*time.Millisecond)

// persist calls request until it succeeds, fails for good, or ctx ends. Each call
// is bounded by timeout, since the client would wait for ever on one endpoint. It
// does not repeat a write by itself, so request must be safe to repeat.
func (s *Session) persist(ctx context.Context, timeout time.Duration, request func(context.Context) error) error {
	for next := backoff(); ; {
		bounded, cancel := context.WithTimeout(ctx, timeout)
		err := request(bounded)
		cancel()
		if err == nil || ctx.Err() == nil && s.permanent(err) {
			return err
		}
		if !pause(ctx, next()) {
			return fmt.Errorf("%w (last error: %v)", ctx.Err(), err) //nolint:errorlint // to callers this is only a cancellation
		}
	}
}

// commit is persist for a transaction without conditions.
func (s *Session) commit(ctx context.Context, ops ...clientv3.Op) (response *clientv3.TxnResponse, err error) {
	err = s.persist(ctx, s.timeout, func(ctx context.Context) (err error) {
		response, err = s.client.Txn(ctx).Then(ops...).Commit()
		return err
	})
	return response, err
}

// pause waits for d, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// permanent lists the errors that are not worth another try. The others are too
// many to list: an election or a restart shows up under most codes.
func (s *Session) permanent(err error) bool {
	if s.client.Ctx().Err() != nil || errors.Is(err, rpctypes.ErrNoSpace) {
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
	case codes.FailedPrecondition:
		return !errors.Is(err, rpctypes.ErrNotLeader)
	case codes.ResourceExhausted:
		return !errors.Is(err, rpctypes.ErrTooManyRequests)
	default:
		return false
	}
}
