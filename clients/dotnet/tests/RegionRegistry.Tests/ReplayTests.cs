using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using RegionRegistry.Replay;

namespace RegionRegistry.Tests;

public sealed class ReplayTests : IDisposable
{
    private readonly TestRegistry _registry = new();

    public ReplayTests() => _registry.Options.ReplayAttackMitigation = true;

    public void Dispose() => _registry.Dispose();

    [Fact]
    public async Task Of_many_concurrent_uses_one_is_accepted()
    {
        var (client, token) = (_registry.Client, _registry.Token());
        var verdicts = await Task.WhenAll(
            Enumerable.Range(0, 50).Select(_ => Task.Run(() => client.VerifyAsync(token).Verdict())));
        Assert.Equal(["ok", .. Enumerable.Repeat("token_replayed", 49)], verdicts.Order());
    }

    [Fact]
    public async Task Clients_share_used_tokens_if_their_rules_are_equal()
    {
        var token = _registry.Token(audience: "api");
        Assert.Equal("ok", await new Regions(_registry.Options).VerifyAsync(token).Verdict());
        Assert.Equal("token_replayed", await new Regions(_registry.Options).VerifyAsync(token).Verdict());
        _registry.Options.Audience = "api";
        Assert.Equal("ok", await new Regions(_registry.Options).VerifyAsync(token).Verdict());
    }

    [Fact]
    public async Task A_store_gets_the_key_that_the_Node_client_uses_and_the_end_of_the_tolerance()
    {
        var claims = new List<(string, long)>();
        _registry.Options.ReplayAttackMitigation = false;
        _registry.Options.ReplayStore = new FakeReplayStore((key, expires) =>
        {
            claims.Add((key, expires.ToUnixTimeMilliseconds()));
            return Task.FromResult(false);
        });
        var token = _registry.Token();

        Assert.Equal("token_replayed", await _registry.Client.VerifyAsync(token).Verdict());

        var expected = Base64Url.EncodeToString(SHA256.HashData(Encoding.ASCII.GetBytes(token.Split('.')[1])));
        Assert.Equal([(expected, _registry.Clock.Now + 90_000)], claims);
    }

    [Fact]
    public async Task A_token_that_expires_while_the_store_answers_is_refused()
    {
        _registry.Options.ReplayStore = new FakeReplayStore((_, _) =>
        {
            _registry.Clock.Now += 90_000;
            return Task.FromResult(true);
        });
        Assert.Equal("token_expired", await _registry.Verify());
    }

    [Fact]
    public async Task A_store_that_never_answers_ends_in_a_refusal_or_in_the_callers_cancellation()
    {
        using var cancellation = new CancellationTokenSource();
        _registry.Options.ReplayStore = new FakeReplayStore((_, _) =>
        {
            cancellation.Cancel();
            return new TaskCompletionSource<bool>().Task;
        });
        await Assert.ThrowsAnyAsync<OperationCanceledException>(
            () => _registry.Client.VerifyAsync(_registry.Token(), cancellation.Token));
        Assert.Equal("replay_store_unavailable", await _registry.Verify());
    }

    [Fact]
    public async Task A_full_memory_store_refuses_and_forgets_only_expired_keys()
    {
        var store = new MemoryReplayStore(_registry.Clock, capacity: 1);
        var expires = _registry.Clock.GetUtcNow().AddSeconds(1);
        Assert.True(await store.TryClaimAsync("first", expires, default));
        _registry.Clock.Now += 1000;
        await Assert.ThrowsAsync<InvalidOperationException>(
            async () => await store.TryClaimAsync("second", expires, default));
        Assert.False(await store.TryClaimAsync("first", expires, default));
        _registry.Clock.Now += 1;
        Assert.True(await store.TryClaimAsync("second", expires, default));
    }
}
