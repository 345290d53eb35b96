namespace RegionRegistry.Tests;

public sealed class CacheTests : IDisposable
{
    private const int ServFail = 2;

    private readonly TestRegistry _registry = new();

    public void Dispose() => _registry.Dispose();

    [Fact]
    public async Task A_revocation_counts_when_the_cache_duration_ends()
    {
        Assert.Equal("ok", await After(0));
        _registry.Revoke();
        Assert.Equal("ok", await After(59_999));
        Assert.Equal("entry_not_found", await After(1));
    }

    [Fact]
    public async Task Without_a_cache_every_change_counts_at_once()
    {
        _registry.Settings.CacheDuration = TimeSpan.Zero;
        Assert.Equal("ok", await After(0));
        _registry.Revoke();
        Assert.Equal("entry_not_found", await After(0));
        _registry.Publish(TestRegistry.CallerKey);
        Assert.Equal("ok", await After(0));
    }

    [Fact]
    public async Task Setting_the_clock_back_keeps_nothing_longer()
    {
        Assert.Equal("ok", await After(0));
        _registry.Revoke();
        Assert.Equal("entry_not_found", await After(-1));
    }

    [Theory]
    [InlineData(null, "entry_expired")]
    [InlineData(ServFail, "registry_unreachable")]
    public async Task No_entry_is_used_past_its_expiry(int? rcode, string expected)
    {
        _registry.Settings.StaleIfError = TimeSpan.FromHours(1);
        _registry.Publish(TestRegistry.CallerKey, exp: _registry.Clock.Now + 1000);
        Assert.Equal("ok", await After(0));
        _registry.Server.Rcode = rcode;
        Assert.Equal(expected, await After(1000));
    }

    [Theory]
    [InlineData(3, 5000, "entry_not_found")]
    [InlineData(ServFail, 1000, "registry_unreachable")]
    public async Task A_refusal_is_remembered_briefly(int rcode, int milliseconds, string expected)
    {
        _registry.Server.Rcode = rcode;
        Assert.Equal(expected, await After(0));
        _registry.Server.Rcode = null;
        Assert.Equal(expected, await After(milliseconds - 1));
        Assert.Equal("ok", await After(1));
    }

    [Fact]
    public async Task A_stale_entry_is_used_during_an_outage_for_as_long_as_allowed()
    {
        _registry.Settings.StaleIfError = TimeSpan.FromSeconds(30);
        Assert.Equal("ok", await After(0));
        _registry.Server.Rcode = ServFail;
        Assert.Equal("ok", await After(89_999));
        Assert.Equal("registry_unreachable", await After(1));
    }

    [Fact]
    public async Task An_outage_never_undoes_a_revocation()
    {
        _registry.Settings.StaleIfError = TimeSpan.FromHours(1);
        Assert.Equal("ok", await After(0));
        _registry.Revoke();
        Assert.Equal("entry_not_found", await After(60_000));
        _registry.Server.Rcode = ServFail;
        Assert.Equal("registry_unreachable", await After(5000));
    }

    [Fact]
    public async Task During_an_outage_only_one_request_waits()
    {
        _registry.Settings.StaleIfError = TimeSpan.FromHours(1);
        Assert.Equal("ok", await After(0));
        _registry.Server.Rcode = ServFail;
        Assert.Equal("ok", await After(60_000));
        var answer = HoldAnswers();
        var waiting = After(1000);

        Assert.Equal("ok", await After(0));
        Assert.False(waiting.IsCompleted);
        answer.SetResult();
        Assert.Equal("ok", await waiting);
    }

    [Fact]
    public async Task A_new_key_works_at_once_and_ends_the_old_one()
    {
        Assert.Equal("ok", await After(0));
        _registry.Publish(TestRegistry.OtherKey);
        Assert.Equal("ok", await _registry.Verify(TestRegistry.OtherKey));
        Assert.Equal("token_signature", await After(0));
    }

    [Fact]
    public async Task Wrong_signatures_cause_one_lookup_in_five_seconds()
    {
        Assert.Equal("ok", await After(0));
        foreach (var (wait, lookups) in new[] { (0, 2), (0, 2), (4999, 2), (1, 3) })
        {
            _registry.Clock.Now += wait;
            Assert.Equal("token_signature", await _registry.Verify(TestRegistry.OtherKey));
            Assert.Equal(lookups, _registry.Lookups);
        }
    }

    [Fact]
    public async Task A_wrong_signature_during_an_outage_does_not_evict_the_caller()
    {
        Assert.Equal("ok", await After(0));
        _registry.Server.Rcode = ServFail;
        Assert.Equal("token_signature", await _registry.Verify(TestRegistry.OtherKey));
        Assert.Equal("ok", await After(0));
    }

    [Fact]
    public async Task Concurrent_requests_share_a_lookup_that_outlives_the_first_one()
    {
        var answer = HoldAnswers();
        var token = _registry.Token();
        using var cancellation = new CancellationTokenSource();
        var first = _registry.Client.VerifyAsync(token, cancellation.Token);
        var others = Enumerable.Range(0, 50).Select(_ => _registry.Client.VerifyAsync(token).Verdict()).ToArray();

        await cancellation.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        answer.SetResult();

        Assert.All(await Task.WhenAll(others), verdict => Assert.Equal("ok", verdict));
        Assert.Equal(1, _registry.Lookups);
    }

    private Task<string> After(int milliseconds)
    {
        _registry.Clock.Now += milliseconds;
        return _registry.Verify();
    }

    private TaskCompletionSource HoldAnswers()
    {
        var answer = new TaskCompletionSource();
        _registry.Server.BeforeAnswer = () => answer.Task;
        return answer;
    }
}
