package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"log"
	"net"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "example.com/batchproof/gen/batchproof/v1"
)

const (
	chunkBytes      = 1 << 20
	maxMessageBytes = 64 << 20
	patience        = 5 * time.Minute
)

type bearer string

func (token bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(token)}, nil
}

// RequireTransportSecurity leaves the choice to dial, which speaks plain text on loopback only.
func (bearer) RequireTransportSecurity() bool { return false }

func dial(server, token, ca string) (*grpc.ClientConn, error) {
	host, _, err := net.SplitHostPort(server)
	if err != nil {
		return nil, err
	}
	transport := credentials.NewTLS(nil)
	if ca != "" {
		if transport, err = credentials.NewClientTLSFromFile(ca, ""); err != nil {
			return nil, err
		}
	} else if host == "localhost" || net.ParseIP(host).IsLoopback() {
		transport = insecure.NewCredentials()
	}
	settings := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithDisableServiceConfig(),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 20 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessageBytes)),
	}
	if token != "" {
		settings = append(settings, grpc.WithPerRPCCredentials(bearer(token)))
	}
	return grpc.NewClient(server, settings...)
}

// repeat tries again while the gateway is unavailable. Every call of the API is safe to repeat.
func repeat(ctx context.Context, attempt func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := attempt()
		if status.Code(err) != codes.Unavailable || time.Now().After(deadline) {
			return err
		}
		log.Print("trying again: ", err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// upload stores a Model or an InputSet unless the gateway has it, and returns its hash.
func upload(ctx context.Context, gateway pb.GatewayServiceClient, message proto.Message) (string, error) {
	blob, err := proto.Marshal(message)
	if err != nil {
		return "", err
	}
	digest := sha256.Sum256(blob)
	hash := hex.EncodeToString(digest[:])
	return hash, repeat(ctx, func() error {
		if _, err := gateway.StatBlob(ctx, &pb.StatBlobRequest{Hash: hash}); status.Code(err) != codes.NotFound {
			return err
		}
		stream, err := gateway.UploadBlob(ctx)
		if err != nil {
			return err
		}
		for chunk := range slices.Chunk(blob, chunkBytes) {
			if stream.Send(&pb.UploadBlobRequest{Hash: hash, Size: uint64(len(blob)), Data: chunk}) != nil {
				break // CloseAndRecv tells why.
			}
		}
		_, err = stream.CloseAndRecv()
		return err
	})
}

// create returns the job's ID. The request's ID makes a second attempt find the job of the first.
func create(ctx context.Context, gateway pb.GatewayServiceClient, request *pb.CreateJobRequest) (string, error) {
	var response *pb.CreateJobResponse
	err := repeat(ctx, func() (err error) {
		response, err = gateway.CreateJob(ctx, request)
		return err
	})
	return response.GetJob().GetId(), err
}

// watch hands over each verdict once, across restarts of the gateway, and returns the job in its final state.
func watch(ctx context.Context, gateway pb.GatewayServiceClient, id string, handle func(*pb.Verdict)) (*pb.Job, error) {
	var (
		job      *pb.Job
		cursor   string
		stream   grpc.ServerStreamingClient[pb.WatchJobResponse]
		response *pb.WatchJobResponse
	)
	receive := func() (err error) {
		if stream == nil {
			if stream, err = gateway.WatchJob(ctx, &pb.WatchJobRequest{JobId: id, Cursor: cursor}); err != nil {
				return err
			}
		}
		if response, err = stream.Recv(); err != nil {
			stream = nil
		}
		return err
	}
	for {
		if err := repeat(ctx, receive); errors.Is(err, io.EOF) {
			return job, nil
		} else if err != nil {
			return nil, err
		}
		for _, verdict := range response.GetVerdicts() {
			handle(verdict)
		}
		cursor = response.GetCursor()
		if response.GetJob() != nil {
			job = response.GetJob()
		}
	}
}
