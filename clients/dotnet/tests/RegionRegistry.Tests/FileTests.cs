namespace RegionRegistry.Tests;

public sealed class FileTests : IDisposable
{
    private static readonly DateTime LongAgo = new(2020, 1, 1, 0, 0, 0, DateTimeKind.Utc);
    private static readonly string Listed = TestRegistry.Document();
    private static readonly string Revoked = TestRegistry.Document("").PadRight(Listed.Length);

    private readonly TestRegistry _registry = new();
    private readonly ScratchFolder _folder = new();
    private readonly string _path;

    public FileTests() => _registry.Settings.File = _path = Write("registry.json", Listed, LongAgo);

    public void Dispose()
    {
        _registry.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public async Task Each_change_counts_at_the_next_verification()
    {
        for (var round = 0; round < 10; round++)
        {
            File.WriteAllText(_path, Listed);
            Assert.Equal("ok", await _registry.Verify());
            File.WriteAllText(_path, Revoked);
            Assert.Equal("entry_not_found", await _registry.Verify());
        }

        Assert.Empty(_registry.Server.Queries);
    }

    [Fact]
    public async Task A_swapped_link_counts_at_the_next_verification()
    {
        var link = _registry.Settings.File = File.CreateSymbolicLink(_folder.PathOf("link"), _path).FullName;
        Assert.Equal("ok", await _registry.Verify());
        File.Delete(link);
        File.CreateSymbolicLink(link, Write("next.json", Revoked, LongAgo.AddDays(1)));
        Assert.Equal("entry_not_found", await _registry.Verify());
    }

    [Fact]
    public async Task A_replacement_with_the_same_size_and_time_is_noticed()
    {
        Assert.Equal("ok", await _registry.Verify());
        File.Move(Write("next.json", Revoked, LongAgo), _path, overwrite: true);
        await Helpers.Until(async () => await _registry.Verify() == "entry_not_found");
    }

    [Fact]
    public async Task A_missing_file_refuses_everyone_until_it_is_back()
    {
        Assert.Equal("ok", await _registry.Verify());
        File.Delete(_path);
        Assert.Equal("registry_unreachable", await _registry.Verify());
        Write("registry.json", Listed, LongAgo);
        Assert.Equal("ok", await _registry.Verify());
    }

    [Fact]
    public async Task A_half_written_file_is_tolerated_only_while_it_is_new()
    {
        var token = _registry.Token();
        Assert.Equal("ok", await _registry.Verify());
        Write("registry.json", Listed[..100], DateTime.UtcNow.AddMilliseconds(900));
        Assert.Equal("ok", await _registry.Client.VerifyAsync(token).Verdict());
        File.SetLastWriteTimeUtc(_path, LongAgo);
        Assert.Equal("registry_unreachable", await _registry.Verify());
    }

    [Fact]
    public void A_file_that_is_invalid_at_the_start_is_an_error()
    {
        File.WriteAllText(_path, "");
        Assert.Equal("invalid_file", Assert.Throws<RegionException>(() => _registry.Client).Code);
    }

    private string Write(string name, string text, DateTime modified)
    {
        var path = _folder.PathOf(name);
        File.WriteAllText(path, text);
        File.SetLastWriteTimeUtc(path, modified);
        return path;
    }
}
