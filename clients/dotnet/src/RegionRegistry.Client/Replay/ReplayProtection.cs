using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using RegionRegistry.Tokens;

namespace RegionRegistry.Replay;

/// <summary>Uses tokens up. The scope keeps apart the tokens of unrelated clients that share a store.</summary>
internal sealed class ReplayProtection(IReplayStore store, string scope)
{
    private static readonly TimeSpan StoreTimeout = TimeSpan.FromSeconds(5);

    private readonly byte[] _scope = Encoding.UTF8.GetBytes(scope);

    public Task ClaimAsync(
        Token token, DateTimeOffset forgetAt, RequestClaims? earlier, CancellationToken cancellationToken)
    {
        // The key leaves the signature out, because anyone can derive a second valid ECDSA signature from the first.
        var key = Base64Url.EncodeToString(SHA256.HashData([.. _scope, .. token.Jws.EncodedPayload]));
        return earlier?.Once(store, key, () => AskStoreAsync(key, forgetAt, cancellationToken))
            ?? AskStoreAsync(key, forgetAt, cancellationToken);
    }

    private async Task AskStoreAsync(string key, DateTimeOffset forgetAt, CancellationToken cancellationToken)
    {
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        deadline.CancelAfter(StoreTimeout);
        bool isNew;
        try
        {
            isNew = await store.TryClaimAsync(key, forgetAt, deadline.Token).AsTask()
                .WaitAsync(deadline.Token).ConfigureAwait(false);
        }
        catch (Exception error)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var cause = deadline.IsCancellationRequested ? "it did not answer in time" : error.Message;
            throw new RegionException(
                RegionErrorCodes.ReplayStoreUnavailable, $"the replay store failed: {cause}", error);
        }

        if (!isNew)
        {
            throw new RegionException(RegionErrorCodes.TokenReplayed, "the token has been used before");
        }
    }
}
