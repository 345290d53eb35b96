using System.IO.Pipes;
using System.Security.Cryptography;
using System.Text;
using RegionRegistry.Keys;

namespace RegionRegistry.Tests;

public sealed class KeyFileTests : IDisposable
{
    private readonly TestRegistry _registry = new();
    private readonly ScratchFolder _folder = new();

    public void Dispose()
    {
        _registry.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public async Task A_service_signs_with_the_key_that_replaces_its_file()
    {
        using var next = ECDsa.Create(ECCurve.NamedCurves.nistP384);
        var me = _registry.Options.WhoAmI!;
        (me.PrivateKey, me.PrivateKeyFile) = (null, Write(me.PrivateKey!));
        var client = _registry.Client;
        _registry.Publish(next);
        Assert.Equal("token_signature", await client.VerifyAsync(_registry.Token()).Verdict());

        Write(next.ExportPkcs8PrivateKeyPem());

        await Helpers.Until(async () => await client.VerifyAsync(client.Sign(1)).Verdict() == "ok");
    }

    [Fact]
    public async Task The_registrys_key_is_rotated_without_a_restart_and_its_old_entries_end_with_it()
    {
        using var next = ECDsa.Create(ECCurve.NamedCurves.nistP521);
        var (oldPem, nextPem) = (_registry.Settings.PublicKeys[0], next.ExportSubjectPublicKeyInfoPem());
        var (settings, records) = (_registry.Settings, _registry.Server.Records);
        (settings.PublicKeys, settings.PublicKeyFiles, settings.StaleIfError) =
            ([], [Write(oldPem)], TimeSpan.FromHours(1));
        records["_region.london1.registry.example.com"] =
            [TestRegistry.SignEntry(new { id = "london1", active = true, exp = TestRegistry.Never }, next)];
        Assert.Equal("entry_invalid", await _registry.Verify());

        Write($"{oldPem}\n{nextPem}\n");
        await Helpers.Until(async () => await _registry.Verify() == "ok");

        Write(nextPem);
        await Helpers.Until(async () => await _registry.Verify() == "entry_invalid");
    }

    [Fact]
    public async Task The_last_key_stays_while_the_file_is_unusable()
    {
        var seen = new List<string>();
        var file = new KeyFile<string>(Write("first"), "File", text =>
        {
            seen.Add(text);
            return text == "half" ? throw new FormatException("is cut short") : text;
        });

        Write("half");
        await Helpers.Until(() => file.Current() == "first" && seen.Contains("half"));
        Write("second");
        await Helpers.Until(() => file.Current() == "second");
    }

    [Fact]
    public async Task A_file_that_is_deleted_and_a_pipe_keep_their_keys()
    {
        using var pipe = new AnonymousPipeServerStream(PipeDirection.Out);
        var pipePath = $"/dev/fd/{pipe.GetClientHandleAsString()}";
        using var reader = pipe.ClientSafePipeHandle;
        pipe.Write(Encoding.ASCII.GetBytes("piped"));
        pipe.SafePipeHandle.Dispose();
        var piped = new KeyFile<string>(pipePath, "Pipe", text => text);
        var deleted = new KeyFile<string>(Write("deleted"), "File", text => text);
        File.Move(_folder.PathOf("key"), _folder.PathOf("witness"));
        var witness = new KeyFile<string>(_folder.PathOf("witness"), "File", text => text);

        // When a younger file has been read again, the others are due too.
        File.WriteAllText(_folder.PathOf("witness"), "changed");
        await Helpers.Until(() => witness.Current() == "changed");

        Assert.Equal(("piped", "deleted"), (piped.Current(), deleted.Current()));
    }

    private string Write(string text)
    {
        File.WriteAllText(_folder.PathOf("next"), text);
        File.Move(_folder.PathOf("next"), _folder.PathOf("key"), overwrite: true);
        return _folder.PathOf("key");
    }
}
