using System.Text.RegularExpressions;
using RegionRegistry.Input;
using RegionRegistry.Keys;

namespace RegionRegistry.Registries;

/// <summary>The public keys of one registry: those in the options, and those that its key files hold now.</summary>
internal sealed partial class RegistryKeys
{
    private readonly PublicKey[] _fixed;
    private readonly KeyFile<PublicKey[]>[] _files;

    public RegistryKeys(RegistryOptions options, string name)
    {
        var (texts, paths) = (options.PublicKeys ?? [], options.PublicKeyFiles ?? []);
        _fixed = [.. Settings.Items(texts, $"{name}.PublicKeys")
            .SelectMany(item => PastedKey.Parse(item.Text, item.Name, ParseAll))];
        _files = [.. Settings.Items(paths, $"{name}.PublicKeyFiles")
            .Select(item => new KeyFile<PublicKey[]>(item.Text, item.Name, ParseAll))];

        // With AllowUnsigned, an unset variable would otherwise turn the check of signatures off.
        if (IsEmpty && texts.Count + paths.Count > 0)
        {
            throw Settings.Invalid($"{name} has only empty values in PublicKeys and PublicKeyFiles; give a key");
        }
    }

    public bool IsEmpty => _fixed.Length + _files.Length == 0;

    public PublicKey[] Current()
    {
        var keys = _fixed;
        foreach (var file in _files)
        {
            keys = [.. keys, .. file.Current()];
        }

        return keys;
    }

    /// <summary>A text may hold several keys, so that one mounted file can carry a rotation.</summary>
    private static PublicKey[] ParseAll(string text) =>
        Block().Matches(text) is { Count: > 1 } blocks
            ? [.. blocks.Select(block => Parse(block.Value))]
            : [Parse(text)];

    private static PublicKey Parse(string pem) =>
        PublicKey.Parse(pem) is var key && key.Curve == EcdsaCurve.P521
            ? key
            : throw new FormatException("is not a P-521 key, and a registry signs with no other");

    [GeneratedRegex(@"-----BEGIN\sPUBLIC(?:(?!-----BEGIN\sPUBLIC).)*", RegexOptions.Singleline)]
    private static partial Regex Block();
}
